"""Sets of variables that hold a factor of every product. With one of them held, a bilinear problem is an LP."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pyomo_dcscp.linalg.arrays import VariableMask, add_up
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.problem.smooth import SmoothProblem


def curved_variables(problem: SmoothProblem) -> VariableMask:
    hessians, is_curved = problem.tape.hessians, np.zeros(problem.n, dtype=bool)
    is_curved[hessians.rows] = is_curved[hessians.columns] = True
    return is_curved


def covers(prepared: Prepared) -> list[VariableMask]:
    """One side of each block of products, then the other.

    The side with the narrower ranges comes first. It tends to be shares or qualities, at which some flow fits.
    """
    hessians, n, is_curved = prepared.problem.tape.hessians, prepared.problem.n, curved_variables(prepared.problem)
    i, j = hessians.rows, hessians.columns
    edges = np.append(i, j), n + np.append(j, i)
    doubled = sparse.coo_array((np.ones(2 * len(i)), edges), shape=(2 * n, 2 * n))
    _, side = connected_components(doubled, directed=False)
    # In this doubled graph, the two sides of a bipartite block are two components, and any other block is one.
    own, other = side[:n], side[n:]
    count = add_up(own, is_curved, 2 * n)
    width = add_up(own, is_curved * np.log(prepared.scale.variables), 2 * n) / np.maximum(count, 1)
    is_smaller = (width[own] < width[other]) | ((width[own] == width[other]) & (own <= other))
    return [is_curved & is_smaller, is_curved & (~is_smaller | (own == other))]
