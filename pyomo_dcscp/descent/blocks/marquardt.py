"""Levenberg-Marquardt steps on blocks whose Jacobian is too near to singular for Newton's.

Each variable moves relative to its value, and each row is weighed by its largest slope, so units do not matter.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pyomo_dcscp.clock import Clock
from pyomo_dcscp.descent.blocks.damped_steps import Equations
from pyomo_dcscp.linalg.arrays import ByVariable, Floats

STEPS = 100
DAMPING = 1e-12, 1e6  # its range; it begins at 1
REACH = 0.5  # the share of the way to a bound that one step may go


def marquardt_steps(equations: Equations, x: ByVariable, clock: Clock) -> ByVariable:
    problem, columns = equations.problem, equations.level.columns
    here, damping = problem.tape.at(x), 1.0
    for _ in range(STEPS):
        if clock.is_up or damping > DAMPING[1] or equations.are_met(here).all():
            break
        clock.count(1, len(problem.tape.gradients.rows))
        jacobian, sizes = equations.scaled_jacobian(here)
        residuals, values = equations.residuals(here) / sizes, here.x[columns]
        if not np.isfinite(residuals).all():
            break
        step = _step(jacobian, residuals, damping)
        least, most = (values + REACH * (end[columns] - values) for end in (problem.lower, problem.upper))
        moved = here.x.copy()
        moved[columns] = np.clip(values + step * equations.units(here.x), least, most)
        left = equations.residuals(trial := problem.tape.at(moved)) / sizes
        if left @ left < residuals @ residuals:
            here, damping = trial, max(damping / 5, DAMPING[0])
        else:
            damping *= 10
    return here.x


def _step(jacobian: sparse.csc_array, residuals: Floats, damping: float) -> Floats:
    normal = jacobian.T @ jacobian + damping * sparse.identity(len(residuals))
    try:
        return splu(sparse.csc_array(normal)).solve(-jacobian.T @ residuals)
    except RuntimeError:
        return 0 * residuals
