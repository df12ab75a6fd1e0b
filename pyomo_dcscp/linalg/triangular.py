"""The block triangular order of a sparse matrix."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from pyomo_dcscp.linalg.arrays import Indices


class Level(NamedTuple):
    """Blocks that need only those of earlier levels. Each row is beside the column that it is solved for."""

    rows: Indices
    columns: Indices
    block: Indices  # of each, counted from 0

    def only(self, chosen: np.ndarray) -> "Level":
        """With the blocks for which `chosen` is true."""
        kept = chosen[self.block]
        return Level(self.rows[kept], self.columns[kept], (np.cumsum(chosen) - 1)[self.block[kept]])

    @property
    def blocks(self) -> int:
        return int(self.block.max(initial=-1)) + 1


def levels_of(rows: Indices, columns: Indices, shape: tuple[int, int]) -> list[Level]:
    """From the positions of the entries. Rows and columns that a largest matching leaves over are in no block."""
    matrix = sparse.csr_array((np.ones(len(rows)), (rows.astype(np.int32), columns.astype(np.int32))), shape)
    partner = csgraph.maximum_bipartite_matching(matrix, perm_type="column")
    matched = np.flatnonzero(partner >= 0)
    square = matrix[matched][:, partner[matched]]
    count, block = csgraph.connected_components(square, connection="strong")
    entries = square.tocoo()
    depth = _depths(block[entries.row], block[entries.col], count)[block]
    order = np.argsort(depth, kind="stable")
    return [
        Level(matched[own], partner[matched[own]], np.unique(block[own], return_inverse=True)[1])
        for own in np.split(order, np.flatnonzero(np.diff(depth[order])) + 1)
        if len(own)
    ]


def _depths(needing: Indices, needed: Indices, count: int) -> Indices:
    """By block: the longest chain of blocks that it needs. This is Kahn's topological sort."""
    apart = needing != needed
    users = sparse.csr_array((np.ones(apart.sum()), (needed[apart], needing[apart])), (count, count))
    waiting, depths = np.bincount(users.indices, minlength=count).tolist(), [0] * count
    starts, following = users.indptr.tolist(), users.indices.tolist()
    ready = [block for block in range(count) if not waiting[block]]
    for block in ready:
        for user in following[starts[block] : starts[block + 1]]:
            depths[user], waiting[user] = max(depths[user], depths[block] + 1), waiting[user] - 1
            if not waiting[user]:
                ready.append(user)
    return np.array(depths, dtype=np.intp)
