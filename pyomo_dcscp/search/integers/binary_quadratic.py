"""A model that is a quadratic in binaries on linear rows, once its continuous variables are written in those."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_dcscp.linalg.arrays import ByVariable, Floats, Indices, add_up
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.integers.tabu import objective_weights


class BinaryQuadratic(NamedTuple):
    """Minimise costs'b + b' couplings b / 2, with lower <= matrix b <= upper. The couplings have no diagonal."""

    costs: Floats
    couplings: sparse.csr_array
    matrix: sparse.csr_array
    lower: Floats
    upper: Floats
    binaries: Indices
    origin: ByVariable  # x = origin + basis b
    basis: sparse.csr_array

    def bits_of(self, x: ByVariable) -> Floats:
        return np.round(x - self.origin[: len(x)])[self.binaries]

    def x_of(self, bits: Floats) -> ByVariable:
        return self.origin + self.basis @ bits


def binary_quadratic(prepared: Prepared) -> BinaryQuadratic | None:
    problem, (lower, upper) = prepared.problem, prepared.box.ranges
    if problem.is_linear or not problem.is_quadratic or problem.auxiliaries or problem.ordered_sets:
        return None
    binaries = np.flatnonzero(problem.is_integer & (lower < upper))
    if not len(binaries) or ((upper - lower)[binaries] != 1).any():
        return None
    is_continuous = ~problem.is_integer & (problem.lower < problem.upper)
    origin = np.where(is_continuous, 0.0, lower)
    rows, defined = _definitions(prepared, is_continuous)
    weights = objective_weights(prepared, np.setdiff1d(np.flatnonzero(is_continuous), defined))
    if weights is None or (problem.is_curved & (weights == 0)).any():
        return None

    here = problem.tape.at(origin)
    defining = here.jacobian_matrix[rows]
    pivots = defining[:, defined].diagonal()
    origin[defined] = (problem.row_upper - here.values)[rows] / pivots
    identity = sparse.eye_array(problem.n, format="csr")
    basis = identity[:, binaries] - identity[:, defined] @ sparse.csr_array(defining[:, binaries] / pivots[:, None])

    here, plan = problem.tape.at(origin.copy()), problem.tape.hessians
    half = sparse.csr_array((here.hessian(weights), (plan.rows, plan.columns)), shape=(problem.n, problem.n))
    hessian = basis.T @ (half + sparse.tril(half, -1).T) @ basis
    costs = weights @ here.jacobian_matrix @ basis + hessian.diagonal() / 2
    couplings = sparse.csr_array(hessian - sparse.diags_array(hessian.diagonal()))

    others = np.setdiff1d(np.flatnonzero(weights == 0), rows)
    bounded = defined[np.isfinite(np.minimum(-problem.lower, problem.upper))[defined]]
    matrix = sparse.csr_array(sparse.vstack([here.jacobian_matrix[others] @ basis, basis[bounded]]))
    low, high = (
        np.append((of_rows - here.values)[others], (of_variables - origin)[bounded])
        for of_rows, of_variables in ((problem.row_lower, problem.lower), (problem.row_upper, problem.upper))
    )
    return BinaryQuadratic(costs, couplings, matrix, low, high, binaries, origin, sparse.csr_array(basis))


def _definitions(prepared: Prepared, is_continuous: np.ndarray) -> tuple[Indices, Indices]:
    """Linear equalities with just one continuous variable, one for each of those; and the variables."""
    problem, gradients = prepared.problem, prepared.problem.tape.gradients
    counts = add_up(gradients.rows, is_continuous[gradients.columns], len(problem.forms))
    may_define = (counts == 1) & ~problem.is_curved & (problem.row_lower == problem.row_upper)
    entries = np.flatnonzero(may_define[gradients.rows] & is_continuous[gradients.columns])
    variables, first = np.unique(gradients.columns[entries], return_index=True)
    return gradients.rows[entries[first]], variables
