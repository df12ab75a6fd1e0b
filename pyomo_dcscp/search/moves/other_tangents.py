"""Any tangent of v gives a valid inner model. So take those of curved rows elsewhere, and see where a few LPs lead.

A trust region stands in for the curvature of u. Only the lowest end of all the paths is polished.
"""

from typing import NamedTuple

import numpy as np

from pyomo_dcscp.descent.convex.tangent_lp import TangentLp
from pyomo_dcscp.descent.newton.polishing import CLOSE
from pyomo_dcscp.descent.newton.steps import local_solve
from pyomo_dcscp.descent.run import Run
from pyomo_dcscp.expressions.tape import Evaluation
from pyomo_dcscp.linalg.arrays import NO_VALUES, ByVariable
from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.lower_points import may_leave_minimum, search_box, suits_paths, through_lower_point
from pyomo_dcscp.search.move import Known, Move, Result, Task
from pyomo_dcscp.verdicts.stationarity import Stationary

PATHS = 12  # at the most; more find minima with smaller basins
IDLE_PATHS = 4  # in a row that lead back to the start, or to no point
ALLOWANCE = 15_000  # entries, over all LPs
STEPS = 10  # LPs in a path; most gains come of the later ones
DRAWN_SHARES = 1.0, 0.6, 0.3  # of the variables that are drawn anew, in turn; at least one is
PENALTY = 3.0  # the first, on scaled rows; a smaller one moves further, and ends feasible less often
GROWTH = 3.0  # of the penalty, after a path that ends infeasible
STIFFEST = 1e3  # beyond this penalty, the LPs no longer see the objective
HOPE = 20  # times the last step's gain; a path that is further above the lowest end is given up
SETTLED = 1e-4  # a change of the merit that ends a path, and a violation that is then none
NEARLY_MET = 0.1  # a scaled violation that the polish is likely to mend
NEAR = 0.02  # of the box, or of the merit; a path that comes so near to the start has led back to it
WORTH_A_POLISH = 1e-3  # a relative gain; a smaller one may be the error of the tangents


def suits(prepared: Prepared, known: Known) -> bool:
    problem = prepared.problem
    return suits_paths(problem) and bool(problem.is_curved.any()) and may_leave_minimum(prepared, known)


def perform(run: Run, task: Task) -> Result:
    return through_lower_point(run, task, _lowest_end, "highs", _settled)


def _settled(run: Run, end: Point) -> Stationary | None:
    return run.confirm(end, NO_VALUES) or local_solve(run, end, CLOSE)


def _lowest_end(run: Run, point: Point, effort: float) -> Point | None:
    paths, idle = _Paths(run, point), 0
    for number in range(round(effort * PATHS)):
        if run.clock.is_up or idle >= effort * IDLE_PATHS or paths.entries > effort * ALLOWANCE:
            break
        idle = 0 if paths.ends_elsewhere(paths.drawn(DRAWN_SHARES[number % len(DRAWN_SHARES)])) else idle + 1
    return None if paths.best is point.x or not (end := Point(run.prepared, paths.best)).is_defined else end


class _Place(NamedTuple):
    here: Evaluation
    value: float  # of the objective, in its size
    violation: float


class _Paths:
    def __init__(self, run: Run, point: Point) -> None:
        self._run, self._start, self.best, self.entries = run, point, point.x, 0
        self._lp, self._tape, self._size = TangentLp(point), run.prepared.problem.tape, point.row_sizes[0]
        self._lower, self._upper = search_box(point)
        self._widths = np.where(self._lower < self._upper, self._upper - self._lower, 1.0)
        self._lowest, self._penalty = (point.objective - WORTH_A_POLISH * point.objective_size) / self._size, PENALTY

    def drawn(self, share: float) -> ByVariable:
        rng = self._run.rng
        is_drawn = rng.random(len(self.best)) < share
        is_drawn[rng.integers(len(is_drawn))] = True
        return np.where(is_drawn, rng.uniform(self._lower, self._upper), self.best)

    def ends_elsewhere(self, x: ByVariable) -> bool:
        """Whether the path from the tangents at x ends nearly feasible, and not at the start. The lowest is kept."""
        if (end := self._follow(x)) is None:
            return False
        merit = self._merit(end)
        if end.violation > NEARLY_MET:
            self._penalty = min(GROWTH * self._penalty, STIFFEST)
            return False
        if merit < self._lowest:
            self.best, self._lowest = end.here.x, merit
        return abs(merit - self._start.objective / self._size) > NEAR

    def _follow(self, x: ByVariable) -> _Place | None:
        end, radius = _Place(self._tape.at(x), np.inf, np.inf), 1.0
        for _ in range(STEPS):
            if (step := self._step(end.here, radius * self._widths)) is None:
                break
            merit = self._merit(step)
            if merit >= self._lowest and self._apart(step.here.x, self._start.x) < NEAR:
                return None
            if (gain := self._merit(end) - merit) > 0:
                end = step
            else:
                radius = self._apart(step.here.x, end.here.x) / 3
            if abs(gain) < SETTLED and merit < self._lowest and end.violation > SETTLED:  # it pays to break rows
                self._penalty, radius = GROWTH**2 * self._penalty, 1.0
            elif abs(gain) < SETTLED or (gain > 0 and merit - HOPE * gain > self._lowest):
                break
        return end

    def _step(self, here: Evaluation, reach: ByVariable) -> _Place | None:
        self._run.clock.count(1, len(here.jacobian))
        self.entries += self._run.prepared.problem.entries
        box = np.maximum(self._lower, here.x - reach), np.minimum(self._upper, here.x + reach)
        if (x := self._lp.lowest(here, *box, self._penalty)) is None:
            return None
        return _Place(there := self._tape.at(x), there.values[0] / self._size, self._lp.violation(there))

    def _merit(self, place: _Place) -> float:
        return place.value + self._penalty * place.violation

    def _apart(self, x: ByVariable, other: ByVariable) -> float:
        return float((np.abs(x - other) / self._widths).max())


MOVE = Move(perform, suits, tries=1, share=6.0, bought_effort=12.0)
