"""Sums of squares of linear functions of the step: the quadratic part of convex models."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from pyomo_dcscp.linalg.arrays import NO_INDICES, NO_VALUES, Floats, Indices, add_up, starts_of, triangles


@dataclass(frozen=True)
class Squares:
    """For each owner, |S d|^2 = d'Hd/2. Both are held, as conic engines want S and Newton engines H."""

    owner: Indices  # of each row of S
    row: Indices
    column: Indices
    value: Floats
    hessian_owner: Indices
    i: Indices  # i >= j, and positions may repeat
    j: Indices
    hessian: Floats

    @staticmethod
    def of_rows(owner: Indices, counts: Indices, column: Indices, value: Floats) -> Squares:
        """From short rows of S, whose entries follow one another."""
        p, q, which = triangles(starts_of(counts), counts)
        i, j = np.maximum(column[p], column[q]), np.minimum(column[p], column[q])
        row = np.repeat(np.arange(len(owner)), counts)
        return Squares(owner, row, column, value, owner[which], i, j, 2 * value[p] * value[q])

    @staticmethod
    def of_diagonal(owner: Indices, column: Indices, weight: Floats) -> Squares:
        """weight * d[column]^2."""
        return Squares(owner, np.arange(len(owner)), column, np.sqrt(weight), owner, column, column, 2 * weight)

    @staticmethod
    def of_spectra(owner: Indices, variables: Indices, values: Floats, vectors: Floats) -> Squares:
        """The positive part of each block V diag(values) V'. A block's variables are in rising order."""
        size = variables.shape[1]
        factor = vectors * np.sqrt(np.maximum(values, 0))[:, None, :]
        block, which = np.nonzero(values > 0)
        used = np.flatnonzero((values > 0).any(axis=1))
        i, j = _lower_triangle(size)
        return Squares(
            owner[block],
            np.repeat(np.arange(len(block)), size),
            variables[block].ravel(),
            factor[block, :, which].ravel(),
            np.repeat(owner[used], len(i)),
            variables[used][:, i].ravel(),
            variables[used][:, j].ravel(),
            2 * (factor[used] @ factor[used].transpose(0, 2, 1))[:, i, j].ravel(),
        )

    @staticmethod
    def joined(parts: Sequence[Squares]) -> Squares:
        parts = [part for part in parts if len(part.owner)]
        if len(parts) < 2:
            return parts[0] if parts else NO_SQUARES
        columns = {name: [getattr(part, name) for part in parts] for name in Squares.__annotations__}
        firsts = starts_of(np.array([len(part.owner) for part in parts]))
        columns["row"] = [part.row + first for part, first in zip(parts, firsts)]
        return Squares(**{name: np.concatenate(arrays) for name, arrays in columns.items()})

    def handed_to(self, new_owner: Indices, weight: Floats) -> Squares:
        """Owner k's squares, times weight[k], for new_owner[k]; dropped where that is negative."""
        if not len(self.owner):
            return self
        wanted = new_owner[self.owner] >= 0
        if wanted.all():
            owner, row, column, value, hessian_owner, i, j, hessian = vars(self).values()
        else:
            entries, others = wanted[self.row], new_owner[self.hessian_owner] >= 0
            owner, row = self.owner[wanted], (np.cumsum(wanted) - 1)[self.row[entries]]
            column, value = self.column[entries], self.value[entries]
            hessian_owner, i, j, hessian = (a[others] for a in (self.hessian_owner, self.i, self.j, self.hessian))
        value, hessian = value * np.sqrt(weight[owner])[row], hessian * weight[hessian_owner]
        return Squares(new_owner[owner], row, column, value, new_owner[hessian_owner], i, j, hessian)

    def at(self, d: Floats, owners: int) -> Floats:
        return add_up(self.owner, add_up(self.row, self.value * d[self.column], len(self.owner)) ** 2, owners)


NO_SQUARES = Squares(NO_INDICES, NO_INDICES, NO_INDICES, NO_VALUES, NO_INDICES, NO_INDICES, NO_INDICES, NO_VALUES)


@cache
def _lower_triangle(size: int) -> tuple[Indices, Indices]:
    return np.tril_indices(size)
