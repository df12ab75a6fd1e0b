"""The KKT matrix [H J'; J 0] of some free variables and some active rows."""

import copy
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from pyomo_dcscp.linalg.arrays import Floats, Indices, Mask, Pattern
from pyomo_dcscp.linalg.band import Band
from pyomo_dcscp.linalg.ldl import is_symmetric, on_the_diagonal

Solve = Callable[[Floats], Floats]
Diagonal = float | Floats

DENSE = 40  # up to this order, LAPACK is the faster
NARROW = 20  # and up to this bandwidth
QUASI_DEFINITE = 1e-8  # with this on the diagonal, any order of pivots will do, for entries near 1
REMEMBERED = 100_000  # entries; the patterns of the last few matrices up to this size are kept


class Kkt:
    """Made from the positions of H's lower triangle and of J. The unknowns are the free variables, then the rows."""

    def __init__(
        self, hessian: tuple[Indices, Indices], jacobian: tuple[Indices, Indices], is_free: Mask, is_active: Mask
    ) -> None:
        (i, j), (rows, columns) = hessian, jacobian
        self.free, self.active = np.flatnonzero(is_free), np.flatnonzero(is_active)
        self.size = size = len(self.free) + len(self.active)
        place, row_place = np.cumsum(is_free) - 1, np.cumsum(is_active) + (len(self.free) - 1)
        in_h, in_j = np.flatnonzero(is_free[i] & is_free[j]), np.flatnonzero(is_active[rows] & is_free[columns])
        a, b = np.append(place[i[in_h]], row_place[rows[in_j]]), np.append(place[j[in_h]], place[columns[in_j]])
        off, every = np.flatnonzero(a != b), np.arange(size)
        sources = np.append(in_h, len(i) + in_j)
        self._sources = np.append(sources, sources[off])
        self._pattern = Pattern(np.concatenate([a, b[off], every]), np.concatenate([b, a[off], every]), size)
        starts = np.searchsorted(self._pattern.rows, np.arange(size + 1))
        shape = self._pattern.columns.astype(np.int32), starts.astype(np.int32)
        self._matrix = sparse.csc_array((np.zeros(len(shape[0])), *shape), shape=(size, size))
        self._matrix.has_canonical_format = True

    def matrix(self, hessian: Floats, jacobian: Floats, primal: Diagonal = 0.0, dual: Diagonal = 0.0) -> Any:
        """[H + primal I, J'; J, -dual I]."""
        matrix = copy.copy(self._matrix)  # SciPy's constructor takes longer than a small factorization
        matrix.data = self._entries(hessian, jacobian, primal, dual)
        return matrix

    def solver(self, hessian: Floats, jacobian: Floats, primal: float = QUASI_DEFINITE) -> Solve | None:
        """With the regularised matrix. None if it is singular."""
        if self.size > DENSE and self._band.width <= NARROW:
            return self._band.solver(self._entries(hessian, jacobian, primal, QUASI_DEFINITE))
        if self.size > DENSE:
            return (factors := self._ldl(hessian, jacobian, primal)) and factors.solve
        lu, pivots, is_singular = lapack.dgetrf(self._dense(hessian, jacobian, primal))
        return None if is_singular else lambda right: lapack.dgetrs(lu, pivots, right)[0]

    def curves_up(self, hessian: Floats, jacobian: Floats, least: float) -> bool | None:
        """Whether d'Hd > least |d|^2 wherever Jd = 0. Then there is a positive eigenvalue for each variable.

        None if a pivot cancels, so that they cannot be counted.
        """
        if self.size <= DENSE:
            signs = lapack.dsyev(self._dense(hessian, jacobian, -least), compute_v=False)[0]
        elif is_symmetric(factors := self._ldl(hessian, jacobian, -least)):
            signs = factors.U.diagonal()  # by Sylvester's law
        else:
            return None
        return int((signs > 0).sum()) == len(self.free)

    @cached_property
    def _band(self) -> Band:
        return Band(self._matrix)

    def _entries(self, hessian: Floats, jacobian: Floats, primal: Diagonal, dual: Diagonal) -> Floats:
        diagonal = np.empty(self.size)
        diagonal[: len(self.free)], diagonal[len(self.free) :] = primal, -dual
        return self._pattern.collect(np.concatenate([np.concatenate([hessian, jacobian])[self._sources], diagonal]))

    def _dense(self, hessian: Floats, jacobian: Floats, primal: float) -> Floats:
        matrix = np.zeros((self.size, self.size))
        matrix[self._pattern.rows, self._pattern.columns] = self._entries(hessian, jacobian, primal, QUASI_DEFINITE)
        return matrix

    def _ldl(self, hessian: Floats, jacobian: Floats, primal: float) -> Any:
        return on_the_diagonal(self.matrix(hessian, jacobian, primal, QUASI_DEFINITE))


def kkt_of(hessian: tuple[Indices, Indices], jacobian: tuple[Indices, Indices], is_free: Mask, is_active: Mask) -> Kkt:
    """From one solve in a loop to the next, the active set seldom changes."""
    if len(hessian[0]) + len(jacobian[0]) > REMEMBERED:
        return Kkt(hessian, jacobian, is_free, is_active)
    return _from_bytes(*[np.asarray(a, np.intp).tobytes() for a in (*hessian, *jacobian, is_free, is_active)])


@lru_cache(maxsize=8)
def _from_bytes(*arrays: bytes) -> Kkt:
    i, j, rows, columns, is_free, is_active = (np.frombuffer(a, np.intp) for a in arrays)
    return Kkt((i, j), (rows, columns), is_free > 0, is_active > 0)
