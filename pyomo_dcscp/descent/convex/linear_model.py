"""The linear model at a point: the tangents of the objective and of every row, with slacks on the curved rows."""

from typing import Any

import numpy as np

from pyomo_dcscp.engines.subproblem import Solution, Subproblem
from pyomo_dcscp.linalg.arrays import ByRow, Floats, add_up, spans
from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.problem.sides import upper_side
from pyomo_dcscp.problem.smooth import Limits
from pyomo_dcscp.problem.splitting.squares import NO_SQUARES


class LinearModel:
    """min f'd + sum penalty * slack, within the limits. Each row is divided by its size, and d is in scales.

    `penalty` is by row, and infinite where a row takes no slack.
    """

    def __init__(self, point: Point, limits: Limits, sizes: ByRow, penalty: ByRow) -> None:
        prepared, problem = point.prepared, point.prepared.problem
        self._point, self._limits, self._sizes = point, limits, sizes
        self._rows = rows = np.append(0, np.flatnonzero(np.isfinite(limits.row_lower) | np.isfinite(limits.row_upper)))
        gradients = problem.tape.gradients
        places, owner = spans(gradients.row_start[rows], gradients.row_count[rows])
        columns = gradients.columns[places]
        slopes = point.here.jacobian[places] * prepared.scale.variables[columns] / sizes[rows][owner]

        is_soft = penalty[rows] < np.inf
        above, below = (
            np.flatnonzero(is_soft & np.isfinite(end[rows])) for end in (limits.row_upper, limits.row_lower)
        )
        self._soft = soft = np.append(above, below)
        slacks, signs = problem.n + np.arange(len(soft)), np.append(-np.ones(len(above)), np.ones(len(below)))
        row, column = np.concatenate([owner, soft, 0 * soft]), np.concatenate([columns, slacks, slacks])
        value = np.concatenate([slopes, signs, penalty[rows[soft]]])

        lower = np.append((limits.lower - point.x) / prepared.scale.variables, np.zeros(len(soft)))
        upper = np.append((limits.upper - point.x) / prepared.scale.variables, np.full(len(soft), np.inf))
        row_lower, row_upper = (np.divide(end - point.here.values, sizes)[rows] for end in limits[2:])
        bounds: tuple[Any, Any, Any, Any] = lower, upper, row_lower, row_upper
        self.subproblem = Subproblem(
            point.x,
            prepared.scale.variables,
            *bounds,
            row,
            column,
            value,
            NO_SQUARES,
            None,
            problem.cones,
            upper_side(rows),
            soft,
        )

    def landing(self, solution: Solution) -> Point:
        x = self.subproblem.point(solution.step)
        return Point(self._point.prepared, np.clip(x, self._limits.lower, self._limits.upper))

    def slacks(self, solution: Solution) -> ByRow:
        """By row, in sizes."""
        return add_up(self._rows[self._soft], solution.step[len(self._point.x) :], len(self._sizes))

    def multipliers(self, solution: Solution) -> Floats:
        """By row: y in f + y'rows."""
        return add_up(self._rows, solution.multipliers, len(self._sizes)) * self._sizes[0] / self._sizes
