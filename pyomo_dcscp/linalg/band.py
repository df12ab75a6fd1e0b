"""LU factors of a matrix that some order makes narrow, as that of a control problem is by its stages."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee

from pyomo_dcscp.linalg.arrays import Floats


class Band:
    """Made from a compressed matrix with a symmetric pattern. If it is narrow, LAPACK is five times SuperLU's speed."""

    def __init__(self, matrix: Any) -> None:
        self._order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
        self._place = place = np.argsort(self._order)
        i, j = place[matrix.indices], np.repeat(place, np.diff(matrix.indptr))
        self.width = width = int(np.abs(i - j).max())  # on each side of the diagonal
        self._slots = j * (3 * width + 1) + 2 * width + i - j  # LAPACK's storage, with room for the row exchanges

    def solver(self, entries: Floats) -> Callable[[Floats], Floats] | None:
        """None if the matrix with these entries is singular."""
        width, stored = self.width, np.zeros((len(self._order), 3 * self.width + 1))
        stored.ravel()[self._slots] = entries
        lu, pivots, is_singular = lapack.dgbtrf(stored.T, width, width, overwrite_ab=True)
        if is_singular:
            return None
        return lambda right: lapack.dgbtrs(lu, width, width, right[self._order], pivots)[0][self._place]
