"""Multipliers that follow from a point, or from those of the user's rows."""

import numpy as np

from pyomo_dcscp.clock import LU, Clock
from pyomo_dcscp.descent.newton.gauss_newton import VANISHED
from pyomo_dcscp.linalg.arrays import ByRow, add_up, largest
from pyomo_dcscp.linalg.lu import solved
from pyomo_dcscp.problem.prepared.point import Point

SINGULAR = 1e14  # the condition number from which equations count as dependent
NESTED = 10  # auxiliaries, one in the definition of the next


def isolating_multipliers(point: Point, clock: Clock) -> ByRow | None:
    """If the equations alone fix the point: they are as many as the variables, and independent there."""
    prepared, problem = point.prepared, point.prepared.original
    if not problem.is_square:
        return None
    gradients, x = problem.tape.gradients, point.values
    units = np.maximum(np.abs(x), VANISHED * prepared.scale.typical[: problem.n])
    slopes = problem.tape.at(x).jacobian * units[gradients.columns]
    sizes = largest(gradients.rows, slopes, len(problem.forms))
    is_equation, is_free = (problem.row_lower == problem.row_upper) & (sizes > 0), problem.lower < problem.upper
    if is_equation.sum() != is_free.sum():
        return None

    kept = is_equation[gradients.rows] & is_free[gradients.columns]
    i, j = (np.cumsum(is_equation) - 1)[gradients.rows[kept]], (np.cumsum(is_free) - 1)[gradients.columns[kept]]
    cost = add_up(gradients.columns, slopes * (gradients.rows == 0), problem.n)[is_free]
    probe = np.cos(np.arange(len(cost)))  # any vector shows the condition, unless it is of a special kind
    clock.count(LU, len(i))
    both = solved(slopes[kept] / sizes[gradients.rows[kept]], j, i, np.column_stack([-cost, probe]))
    if both is None or not np.abs(both[:, 1]).max(initial=0.0) < SINGULAR:
        return None
    multipliers = prepared.problem.objective_alone()
    multipliers[np.flatnonzero(is_equation)] = both[:, 0] / sizes[is_equation]
    return with_ties(point, multipliers)


def with_ties(point: Point, multipliers: ByRow) -> ByRow:
    """The active tie of each auxiliary takes up the force that the other rows put on it."""
    problem, gradients, here = point.prepared.problem, point.prepared.problem.tape.gradients, point.here
    tied = [own for own in problem.auxiliaries if own.ties]
    if not tied:
        return multipliers
    variables = np.array([own.variable for own in tied])
    ties = np.array([own.ties[here.values[own.ties].argmax()] for own in tied])
    tie_of = np.full(problem.n, -1)
    tie_of[variables] = ties
    slopes = add_up(gradients.columns, here.jacobian * (gradients.rows == tie_of[gradients.columns]), problem.n)
    multipliers = multipliers.copy()
    for _ in range(NESTED):
        forces = add_up(gradients.columns, here.jacobian * multipliers[gradients.rows], problem.n)
        multipliers[ties] -= (forces / slopes)[variables]
    return multipliers
