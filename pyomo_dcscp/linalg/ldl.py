"""Factors of one symmetric pattern with changing values, in an order that is found once and has no pivoting."""

import copy
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pyomo_dcscp.linalg.arrays import Floats, Indices

ON_THE_DIAGONAL: dict[str, Any] = {
    "diag_pivot_thresh": 0.0,
    "relax": 1,
    "panel_size": 1,
    "options": {"SymmetricMode": True, "Equil": False},
}


class Factors(NamedTuple):
    lu: Any
    order: Indices

    @property
    def positive(self) -> int:
        """The number of such eigenvalues, by Sylvester's law."""
        return int((self.lu.U.diagonal() > 0).sum())

    def solve(self, right: Floats) -> Floats:
        solution = np.empty(len(right))
        solution[self.order] = self.lu.solve(right[self.order])
        return solution


def on_the_diagonal(matrix: Any, order: str = "MMD_AT_PLUS_A") -> Any:
    """SuperLU's factors, with its pivots on the diagonal unless one there is zero. None if the matrix is singular."""
    try:
        return splu(matrix, order, **ON_THE_DIAGONAL)
    except RuntimeError:
        return None


def is_symmetric(lu: Any) -> bool:
    """Whether every pivot did lie on the diagonal, so that their signs are those of the eigenvalues."""
    return lu is not None and np.array_equal(lu.perm_r, lu.perm_c)


class Ldl:
    def __init__(self) -> None:
        self._order: Indices | None = None
        self._ordered: Any = None  # the pattern in that order; each entry has its place in the matrix as it is given

    def factors(self, matrix: Any) -> Factors | None:
        """None if a pivot is zero."""
        if self._order is None:
            return self._first(matrix)
        ordered = copy.copy(self._ordered)
        ordered.data = matrix.data[self._ordered.data]
        return Factors(lu, self._order) if is_symmetric(lu := on_the_diagonal(ordered, "NATURAL")) else None

    def _first(self, matrix: Any) -> Factors | None:
        if not is_symmetric(lu := on_the_diagonal(matrix)):
            return None
        self._order = order = np.argsort(lu.perm_c)
        places = sparse.csc_array((np.arange(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
        self._ordered = sparse.csc_array(places[order][:, order])
        self._ordered.sum_duplicates()  # which sorts them
        return Factors(lu, np.arange(len(order)))
