"""The tangents of an outer model's terms: as cuts that hold everywhere, and as local rows with a slack."""

import copy
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_dcscp.engines.milp_scaling import Rows
from pyomo_dcscp.linalg.arrays import Floats, Indices, add_up, largest
from pyomo_dcscp.linalg.precision import NOISE, SLIGHT, STEEPEST
from pyomo_dcscp.problem.lifting import ABOVE, BELOW
from pyomo_dcscp.search.outer.model import OuterModel

INSIDE = 1e-6  # in sizes: how far a tangent is taken from a bound, where a slope may be infinite
SHARES = 0.0, 1.0, 0.5, 0.25, 0.75, 0.1  # of each range, at which the first cuts are made
REACH = 10.0  # in sizes: the range that stands in for a wider one, around the reference


class Cuts(NamedTuple):
    rows: Rows
    owners: Indices  # the term of each


class Tangents:
    def __init__(self, outer: OuterModel, sizes: Floats, reference: Floats) -> None:
        self._outer, self._sizes = outer, sizes
        self._w, self._by_cuts, self._by_tangent = (
            np.array([getattr(term, name) for term in outer.terms], dtype=np.intp)
            for name in ("w", "by_cuts", "by_tangent")
        )
        self.cuts = Rows(sparse.csr_array((0, len(sizes))), np.zeros(0), np.zeros(0))
        self._owners = np.zeros(0, dtype=np.intp)  # the term of each cut
        self._log: list[Cuts] = []
        self.cut_at(reference)
        reach = REACH * np.maximum(sizes, np.abs(reference))
        lower, upper = np.maximum(outer.lower, reference - reach), np.minimum(outer.upper, reference + reach)
        for share in SHARES:
            self.cut_at(lower + share * (upper - lower))

    def with_cuts(self, known: list[Cuts], log: list[Cuts]) -> "Tangents":
        """A copy that has these too, and puts each new one in the log."""
        other = copy.copy(self)
        other._log = log
        if known:
            other.cuts = stacked([self.cuts, *(cuts.rows for cuts in known)])
            other._owners = np.concatenate([self._owners, *(cuts.owners for cuts in known)])
        return other

    def cut_at(self, columns: Floats) -> int:
        """Add the cuts that the earlier ones leave room for, and say how many."""
        if not self._by_cuts.any():
            return 0
        v = self._inside(columns)
        terms = np.flatnonzero(self._by_cuts)
        signs = np.where(self._by_cuts[terms] & ABOVE, 1.0, -1.0)
        on_terms = v.copy()
        on_terms[self._w] = self._outer.tape.at(v).values
        room = np.where(self._by_cuts & ABOVE, on_terms[self._w] - self._outer.lower[self._w], np.inf)
        slack = self.cuts.matrix @ v - self.cuts.lower  # of each cut, once its own w is moved onto its term
        own = self._w[self._owners]
        slack += np.where(self._by_cuts[self._owners] & ABOVE, 1.0, -1.0) * (on_terms - v)[own]
        np.fmin.at(room, self._owners, slack)
        is_new = room[terms] > SLIGHT * self._sizes[self._w[terms]]
        rows, kept = self._rows(v, terms[is_new], signs[is_new])
        if len(kept):
            self.cuts, self._owners = stacked([self.cuts, rows]), np.append(self._owners, kept)
            self._log.append(Cuts(rows, kept))
        return len(kept)

    def local_rows(self, columns: Floats) -> tuple[Rows, Floats, Floats]:
        """Those of the sides that are not convex, each as a lower bound; how much its term varies; and its size."""
        above, below = (np.flatnonzero(self._by_tangent & side) for side in (ABOVE, BELOW))
        signs = np.append(np.ones(len(above)), -np.ones(len(below)))
        rows, kept = self._rows(self._inside(columns), np.append(above, below), signs)
        w = self._w[kept]
        size = np.fmax(np.abs(columns[w]), self._sizes[w])
        return rows, np.clip((self._outer.upper - self._outer.lower)[w], INSIDE * size, REACH * size), self._sizes[w]

    def _inside(self, columns: Floats) -> Floats:
        lower, upper = self._outer.lower, self._outer.upper
        margin = INSIDE * np.minimum(self._sizes, upper - lower)
        return np.clip(np.nan_to_num(columns), lower + margin, upper - margin)

    def _rows(self, v: Floats, terms: Indices, signs: Floats) -> tuple[Rows, Indices]:
        """sign * (w - tangent at v) >= 0, for the terms whose tangent is of any use; and those terms."""
        outer, sizes, count = self._outer, self._sizes, len(terms)
        here, w = outer.tape.at(v), self._w[terms]
        chosen = sparse.coo_array(here.jacobian_matrix[terms])
        row, column, slopes = chosen.row, chosen.col, chosen.data * signs[chosen.row]
        level = signs * here.values[terms] - add_up(row, slopes * v[column], count)

        steepness = np.abs(slopes) * sizes[column] / sizes[w][row]
        is_flat = (steepness < NOISE) & (slopes != 0)
        least = np.minimum(slopes * outer.lower[column], slopes * outer.upper[column])
        level += add_up(row[is_flat], least[is_flat], count)
        is_kept = np.isfinite(level) & (largest(row, steepness, count) <= STEEPEST)
        entries = np.append(signs, -slopes * ~is_flat), (np.append(np.arange(count), row), np.append(w, column))
        matrix = sparse.csr_array(entries, shape=(count, len(v)))[np.flatnonzero(is_kept)]
        return Rows(matrix, level[is_kept], np.full(is_kept.sum(), np.inf)), terms[is_kept]


def stacked(parts: list[Rows], width: int = 0) -> Rows:
    """One block of rows, as wide as the widest."""
    width = max(width, *(part.matrix.shape[1] for part in parts))
    matrices = [sparse.csr_array((m.data, m.indices, m.indptr), shape=(m.shape[0], width)) for m, _, _ in parts]
    lower, upper = (np.concatenate([part[k] for part in parts]) for k in (1, 2))
    return Rows(sparse.csr_array(sparse.vstack(matrices, format="csr")), lower, upper)
