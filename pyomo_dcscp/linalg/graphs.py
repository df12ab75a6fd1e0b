"""A sparse matrix as a graph: which columns lie near one another, and which cover its entries."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from pyomo_dcscp.linalg.arrays import Floats, Indices, Mask


def distances_from(sources: Indices, entries: sparse.coo_array, rng: np.random.Generator) -> Floats:
    """By column, along rows, to the nearest source. A short row joins closely, and each link has a random length."""
    height, width = entries.shape
    lengths = np.log1p(np.bincount(entries.row))[entries.row] * rng.uniform(0.1, 1.9, entries.nnz)
    ends = entries.col.astype(np.int32), (width + entries.row).astype(np.int32)  # SciPy before 1.15 takes no others
    graph = sparse.csr_array((lengths, ends), shape=(width + height,) * 2)
    return dijkstra(graph, directed=False, indices=sources, min_only=True)[:width]


class Products:
    """Of pairs of columns. A *cover* has a factor of each, so while it is held they are linear."""

    def __init__(self, i: Indices, j: Indices, is_free: Mask) -> None:
        both, width = is_free[i] & is_free[j], len(is_free)
        half = sparse.csr_array((np.ones(both.sum()), (i[both], j[both])), (width, width))
        self._partners = sparse.csr_array(half + half.T)
        self.counts = np.diff(self._partners.indptr)  # by column: of its partners
        self._is_squared = self._partners.diagonal() > 0

    def cover(self, ranks: Floats) -> Mask:
        """It leaves out the columns of low rank first."""
        partners, is_held, factors = self._partners, self._is_squared.copy(), np.flatnonzero(self.counts)
        for column in factors[np.argsort(ranks[factors], kind="stable")].tolist():
            if not is_held[column]:
                is_held[partners.indices[partners.indptr[column] : partners.indptr[column + 1]]] = True
        return is_held
