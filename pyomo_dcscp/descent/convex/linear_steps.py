"""Successive linear programming: SCP with a trust region in place of the curvature of u.

Each LP starts from the last one's basis, so on a large bilinear model a step costs far less than one of Newton's.
"""

import numpy as np

from pyomo_dcscp.descent.convex.convex_model import PENALTY_RANGE
from pyomo_dcscp.descent.convex.covers import covers, curved_variables
from pyomo_dcscp.descent.convex.linear_model import LinearModel
from pyomo_dcscp.descent.convex.steps import SIZE_FLOOR
from pyomo_dcscp.descent.newton.polishing import CLOSE
from pyomo_dcscp.descent.newton.steps import local_solve
from pyomo_dcscp.descent.run import Run
from pyomo_dcscp.engines.choice import Engines
from pyomo_dcscp.engines.subproblem import EngineStatus
from pyomo_dcscp.linalg.arrays import ByVariable, Mask, VariableMask
from pyomo_dcscp.linalg.precision import SLIGHT
from pyomo_dcscp.problem.prepared.pieces import Piece
from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.problem.prepared.scale import WIDEST
from pyomo_dcscp.problem.sides import in_pairs
from pyomo_dcscp.problem.smooth import Limits
from pyomo_dcscp.verdicts.stationarity import Stationary

LINEAR_PENALTY = 0.01  # the first; a small one lets the objective choose the basin, and a large one makes steps creep
LINEAR_GROWTH = 3.0  # its factor while a slack is in use
LINEAR_RADIUS = 0.5  # of the first trust region, in scales
MOST_LINEAR_STEPS = 200  # steps that creep on beyond this gain little
PART_STEPS = 20
LINEAR_PROGRESS = 1e-5  # a predicted relative gain below this ends them
RESTORE_EVERY = 3  # steps, after which a feasible point is sought beside the iterate, at the cost of two LPs
POOR = 0.25  # of the predicted gain; below, the trust region halves
GOOD = 0.75  # above, it doubles


class LinearSteps:
    """For a problem with no auxiliary variables."""

    def __init__(self, run: Run, start: Point) -> None:
        self._run, self.point, self._sizes = run, start, start.row_sizes
        prepared = run.prepared
        self._limits = Piece.at(start, branched=False).limits._replace(
            lower=prepared.box.lower, upper=prepared.box.upper
        )
        self._is_curved = curved_variables(prepared.problem)
        self._is_soft = prepared.problem.is_curved
        self._penalty = np.where(self._is_soft, LINEAR_PENALTY, np.inf)
        self._covers = covers(prepared)
        self._engines = Engines("auto", run.clock)

    def descend_in(self, part: VariableMask, ceiling: float) -> Stationary | None:
        """Outside the part one factor of each product is held, until the steps have come below the ceiling."""
        run, limits, is_held = self._run, self._limits, ~part & self._covers[0]
        lower, upper = (np.where(is_held, self.point.x, end) for end in (limits.lower, limits.upper))
        self._limits = limits._replace(lower=lower, upper=upper)
        self.descend(range(PART_STEPS))
        if run.best is None or run.best.objective > ceiling:
            return None
        self.point, self._limits = run.best, limits
        return self.close_in()

    def close_in(self) -> Stationary | None:
        """From a point that meets the linear rows, and is near an answer."""
        return self.descend(range(1, MOST_LINEAR_STEPS), LINEAR_RADIUS / 10)

    def descend(self, numbers: range = range(MOST_LINEAR_STEPS), radius: float = LINEAR_RADIUS) -> Stationary | None:
        """Step until little is left to gain. The run keeps the best feasible point that is met on the way."""
        run = self._run
        for number in numbers:
            run.check_limits()
            point = self.point
            # The start need not meet the linear rows, so the first step may go as far as the ranges allow.
            limits = self._within(radius if number else np.where(run.prepared.scale.is_boxed, np.inf, WIDEST))
            model = LinearModel(point, limits, self._sizes, self._penalty)
            solution = self._engines.solve(model.subproblem, SLIGHT)
            run.check_clock()
            if solution.status is not EngineStatus.SOLVED or not (new := model.landing(solution)).is_defined:
                break
            predicted = self._merit(point) - point.objective / self._sizes[0] - model.subproblem.at(solution.step)[0]
            gain = self._merit(point) - self._merit(new)
            if not number or gain > 0:
                self.point = new
                run.record(point, new, float(self._penalty[self._is_soft].max(initial=0.0)), self._engines.last_name)
            if number and gain < POOR * predicted:
                radius /= 2
            elif number and gain > GOOD * predicted:
                radius = min(2 * radius, 1.0)

            in_use = model.slacks(solution) > SLIGHT
            size = max(abs(point.objective) / self._sizes[0], SIZE_FLOOR)
            if number and predicted <= LINEAR_PROGRESS * size and not in_use.any():
                if run.is_feasible(self.point):
                    return run.confirm(self.point, model.multipliers(solution))
                radius = min(radius, _length(point, new, self._is_curved)) / 4  # the violation goes as its square
            if number % RESTORE_EVERY == 1:
                self._restore()
            self._penalty[in_use] = np.minimum(LINEAR_GROWTH * self._penalty[in_use], PENALTY_RANGE)
        self._restore()
        return None

    def _within(self, radius: ByVariable | float) -> Limits:
        """Only the curved variables need a trust region."""
        point, limits = self.point, self._limits
        reach = np.where(self._is_curved, radius * point.step_units, np.inf)
        return limits._replace(
            lower=np.maximum(limits.lower, point.x - reach), upper=np.minimum(limits.upper, point.x + reach)
        )

    def _merit(self, point: Point) -> float:
        violation = np.maximum(in_pairs(point.excess).max(axis=1), 0) / self._sizes
        return point.objective / self._sizes[0] + float(self._penalty[self._is_soft] @ violation[self._is_soft])

    def _restore(self) -> None:
        """With one factor of every product held, the rows are linear, so one LP gives a point that meets them."""
        point = self.point
        if self._run.is_feasible(point):
            return
        for held in self._covers:
            point = self._best_with(held, point) or point

    def _best_with(self, held: VariableMask, point: Point) -> Point | None:
        run, limits = self._run, self._limits
        lower, upper = np.where(held, point.x, limits.lower), np.where(held, point.x, limits.upper)
        # From zero flow, as it were, the right-hand sides are exact. From the point they carry its rounding.
        origin = Point(run.prepared, np.clip(0.0, lower, upper))
        limits, no_slack = limits._replace(lower=lower, upper=upper), np.full(len(self._sizes), np.inf)
        model = LinearModel(origin if origin.is_defined else point, limits, self._sizes, no_slack)
        solution = Engines("auto", run.clock).solve(model.subproblem, SLIGHT)
        run.check_clock()
        if solution.status is not EngineStatus.SOLVED or not (new := model.landing(solution)).is_defined:
            return None
        run.consider(new)
        return new


def _length(before: Point, after: Point, counted: Mask) -> float:
    return float((np.abs(after.x - before.x) / before.step_units)[counted].max(initial=0.0))


def solve_by_linear_steps(run: Run, start: Point, centre: Point) -> Stationary | None:
    if start.is_defined:
        run.consider(start)  # often, to do nothing is feasible
    steps = LinearSteps(run, centre)
    return steps.descend() or (local_solve(run, steps.point, CLOSE) if run.best is None else None)
