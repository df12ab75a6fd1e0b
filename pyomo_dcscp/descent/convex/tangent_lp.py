"""The LP of all tangents at any point, with slacks on the curved rows. It is scaled once, by a local minimum."""

import numpy as np

from pyomo_dcscp.engines.warm_lp import WarmLp
from pyomo_dcscp.expressions.tape import Evaluation
from pyomo_dcscp.linalg.arrays import NO_INDICES, ByRow, ByVariable, Floats, Indices, add_up
from pyomo_dcscp.linalg.precision import STEEPEST
from pyomo_dcscp.problem.prepared.pieces import Piece
from pyomo_dcscp.problem.prepared.point import Point


class TangentLp:
    """For a problem with no auxiliary variables. The columns are x in its units, then two slacks a curved row."""

    def __init__(self, point: Point, free_rows: Indices = NO_INDICES) -> None:
        problem, gradients = point.prepared.problem, point.prepared.problem.tape.gradients
        self._gradients, self._units, self._sizes = gradients, point.step_units, point.row_sizes
        limits = Piece.at(point, branched=False).limits
        self._row_lower, self._row_upper = limits.row_lower / self._sizes, limits.row_upper / self._sizes
        self._row_lower[free_rows], self._row_upper[free_rows] = -np.inf, np.inf
        self._curved = curved = np.setdiff1d(np.flatnonzero(problem.is_curved), free_rows)
        self._weights = self._units[gradients.columns] / self._sizes[gradients.rows]
        self._in_cost = slice(gradients.row_count[0])

        rows = np.concatenate([gradients.rows, curved, curved])
        columns = np.append(gradients.columns, problem.n + np.arange(2 * len(curved)))
        self._order = np.argsort(rows, kind="stable")[self._in_cost.stop :]
        self._signs = np.repeat([-1.0, 1.0], len(curved))
        self._lp = WarmLp(np.searchsorted(rows[self._order], np.arange(1, len(self._sizes))), columns[self._order])
        self._is_loaded = False

    @property
    def has_linear_rows(self) -> bool:
        return not len(self._curved)

    def violation(self, here: Evaluation) -> float:
        """The sum over the rows, in their sizes."""
        values = here.values / self._sizes
        return float(np.maximum(np.maximum(values - self._row_upper, self._row_lower - values), 0.0).sum())

    def slopes_of(self, here: Evaluation, weights: ByRow) -> ByVariable:
        """Those of a weighted sum of the rows, each in its size, as a cost."""
        return add_up(self._gradients.columns, self._slopes(here) * weights[self._gradients.rows], len(self._units))

    def lowest(
        self, here: Evaluation, lower: ByVariable, upper: ByVariable, penalty: float, cost: ByVariable | None = None
    ) -> ByVariable | None:
        """`cost` replaces the objective's slopes. Where all rows are linear, the box must be the same each time."""
        gradients, units, slacks = self._gradients, self._units, np.ones(len(self._signs))
        slopes = self._slopes(here)
        if not np.isfinite(slopes.sum() + here.values.sum()):
            return None
        if cost is None:
            cost = add_up(gradients.columns[self._in_cost], slopes[self._in_cost], len(units))
        if self._is_loaded and self.has_linear_rows:
            answer = self._lp.with_cost(cost)
        else:
            shift = add_up(gradients.rows, slopes * (here.x / units)[gradients.columns], len(self._sizes))
            shift -= here.values / self._sizes
            box = np.concatenate([lower / units, 0 * slacks]), np.concatenate([upper / units, np.inf * slacks])
            rows = (self._row_lower + shift)[1:], (self._row_upper + shift)[1:]
            values = np.concatenate([slopes, self._signs])[self._order]
            answer, self._is_loaded = self._lp.solve(np.concatenate([cost, penalty * slacks]), box, rows, values), True
        return None if answer is None else (answer[: len(units)] * units).clip(lower, upper)

    def _slopes(self, here: Evaluation) -> Floats:
        return (here.jacobian * self._weights).clip(-STEEPEST, STEEPEST)
