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


class Ldl:
    def __init__(self) -> None:
        self._order: Indices | None = None
        self._ordered: Any = None  # the pattern in that order; each entry has its place in the matrix as it is given

    def factors(self, matrix: Any) -> Factors | None:
        """None if a pivot is zero."""
        try:
            if self._order is None:
                return self._first(matrix)
            ordered = copy.copy(self._ordered)
            ordered.data = matrix.data[self._ordered.data]
            lu = splu(ordered, "NATURAL", **ON_THE_DIAGONAL)
        except RuntimeError:
            return None
        return Factors(lu, self._order) if np.array_equal(lu.perm_r, lu.perm_c) else None

    def _first(self, matrix: Any) -> Factors | None:
        lu = splu(matrix, "MMD_AT_PLUS_A", **ON_THE_DIAGONAL)
        self._order = order = np.argsort(lu.perm_c)
        places = sparse.csc_array((np.arange(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
        self._ordered = sparse.csc_array(places[order][:, order])
        self._ordered.sum_duplicates()  # which sorts them
        return Factors(lu, np.arange(len(order))) if np.array_equal(lu.perm_r, lu.perm_c) else None
