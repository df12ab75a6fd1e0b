"""What it would cost to factor a sparse symmetric matrix, counted from its pattern alone."""

import numpy as np
from scipy import sparse

from pyomo_dcscp.linalg.arrays import Floats, Indices, Mask

MOST_WORK = 2e9  # multiplications in a sparse factorization, about a second in which the clock cannot be heard
DENSE_SHARE = 0.2  # a remainder with this share of its entries nonzero is counted as dense
SMALL = 100  # and so is one of this order


def factorization_work(size: int, i: Indices, j: Indices, enough: float) -> float:
    """The multiplications in a Cholesky factorization with entries at (i, j). Counting stops past `enough`.

    Minimum degree, by rounds: each eliminates vertices of low degree that are not neighbours, at degree^2 apiece.
    """
    half = sparse.csr_array((np.ones(len(i), dtype=bool), (i, j)), shape=(size, size))
    graph = (half + half.T + sparse.eye_array(size, dtype=bool)).tocsr()
    rng, work = np.random.default_rng(0), 0.0
    while size > SMALL and graph.nnz < DENSE_SHARE * size**2 and work <= enough:
        degree = np.diff(graph.indptr)
        chosen = _independent(graph, degree + rng.random(size), degree <= np.median(degree))
        work += float(degree[chosen] ** 2.0 @ np.ones(chosen.sum()))
        rest = graph[~chosen]
        links = rest[:, chosen]
        graph = (rest[:, ~chosen] + links @ links.T).tocsr()
        size = graph.shape[0]
        # Whatever the order, a graph costs at least its mean degree squared for a good share of its vertices.
        if size and work + graph.nnz**2 / size / 3 > enough:
            break
    return work + (size**3 / 3 if size <= SMALL or graph.nnz >= DENSE_SHARE * size**2 else graph.nnz**2 / size / 3)


def _independent(graph: sparse.csr_array, priority: Floats, candidates: Mask) -> Mask:
    """A mask of candidates of which no two are neighbours. A lower priority wins."""
    chosen = np.zeros(len(priority), dtype=bool)
    for _ in range(3):
        key = np.where(candidates, priority, np.inf)
        chosen |= candidates & (np.minimum.reduceat(key[graph.indices], graph.indptr[:-1]) == key)
        candidates = candidates & ~(graph @ chosen)
    return chosen
