"""Projections onto, and shortest solutions of, sparse linear equations A d = b whose rows may be redundant."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pyomo_dcscp.linalg.arrays import Floats, Indices, add_up
from pyomo_dcscp.linalg.fill import MOST_WORK, factorization_work

DENSE = 150  # up to this order, dense algebra is the faster
REGULARISATION = 1e-12  # lets the rows be redundant; they should have a length near 1


def saddle_solver(values: Floats, rows: Indices, columns: Indices, shape: tuple[int, int]) -> Callable | None:
    """Solves with [I A'; A 0]. The right side (v, 0) projects v, and (0, b) gives the shortest d. None if too dear."""
    count, size = shape[1], sum(shape)
    every = np.arange(size)
    i, j = np.append(every, count + rows), np.append(every, columns)
    matrix = symmetric(np.append(np.where(every < count, 1.0, -REGULARISATION), values), i, j, size)
    try:
        if size <= DENSE:
            return np.linalg.inv(matrix).__matmul__
        if size**3 / 3 > MOST_WORK and factorization_work(size, i, j, MOST_WORK) > MOST_WORK:
            return None
        options = {"SymmetricMode": True}
        return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options).solve
    except (np.linalg.LinAlgError, RuntimeError):
        return None


def symmetric(values: Floats, i: Indices, j: Indices, size: int) -> Any:
    """A dense or sparse matrix, from the entries of one triangle."""
    off = i != j
    values, i, j = np.append(values, values[off]), np.append(i, j[off]), np.append(j, i[off])
    if size <= DENSE:
        return add_up(i * size + j, values, size * size).reshape(size, size)
    return sparse.csr_array((values, (i, j)), shape=(size, size))
