"""Square linear systems, from the entries of their matrix."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pyomo_dcscp.linalg.arrays import Floats, Indices, add_up

DENSE = 60  # up to this order, LAPACK is the faster


def solved(values: Floats, rows: Indices, columns: Indices, right: Floats) -> Floats | None:
    """None if the matrix is singular."""
    size = len(right)
    try:
        if size <= DENSE:
            return np.linalg.solve(add_up(rows * size + columns, values, size * size).reshape(size, size), right)
        return splu(sparse.csc_array((values, (rows, columns)), (size, size))).solve(right)
    except (RuntimeError, np.linalg.LinAlgError):
        return None
