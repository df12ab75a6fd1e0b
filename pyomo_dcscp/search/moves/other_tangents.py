"""Any tangent of v gives a valid inner model. So take some elsewhere, and see where a few LPs lead.

That is the difference-of-convex algorithm itself where every u is linear. On bilinear rows, the LPs hold each factor
in turn, which makes the tangents exact.
"""

import numpy as np

from pyomo_dcscp.descent.convex.covers import covers, curved_variables
from pyomo_dcscp.descent.convex.tangent_lp import TangentLp
from pyomo_dcscp.descent.run import Run
from pyomo_dcscp.expressions.tape import Evaluation
from pyomo_dcscp.linalg.arrays import NO_VALUES, ByVariable, VariableMask
from pyomo_dcscp.linalg.precision import SLIGHT
from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.lower_points import is_lower, may_leave_minimum, search_box, through_lower_point
from pyomo_dcscp.search.move import Known, Move, Result, Task
from pyomo_dcscp.verdicts.stationarity import Stationary

SAME = 9  # digits, to which a merit that was seen before marks a known path
ON_A_POLYTOPE = 24  # paths; there only the LP's objective changes, so they are cheap
ON_CURVED_ROWS = 8  # there each LP is loaded anew
ALLOWANCE = 4000  # entries, over all paths on curved rows
IDLE_PATHS = 12  # in a row that end where another has
STEPS = 6  # LPs; a longer path seldom changes its basin
PENALTY = 10.0  # on scaled rows; a smaller one moves further, and ends feasible less often
MOVED_SHARES = 1.0, 0.0, 0.3, 0.1  # of the curved variables whose tangents move, in turn; at least one does


def suits(prepared: Prepared, known: Known) -> bool:
    return may_leave_minimum(prepared, known) and _affordable_paths(prepared) > 0


def perform(run: Run, task: Task) -> Result:
    return through_lower_point(run, task, _lowest_end, "highs", _as_it_is)


def _as_it_is(run: Run, vertex: Point) -> Stationary | None:
    return run.confirm(vertex, NO_VALUES)


def _lowest_end(run: Run, point: Point, effort: float) -> Point | None:
    prepared = run.prepared
    is_exact = not prepared.problem.is_curved.any() or prepared.convexity.subproblem_is_lp
    return _Paths(run, point, [] if is_exact else covers(prepared)).best_of(round(effort * _affordable_paths(prepared)))


def _affordable_paths(prepared: Prepared) -> int:
    """0 where no LP of tangents would end at a feasible point."""
    problem = prepared.problem
    if problem.auxiliaries or not prepared.problem.is_small:
        return 0
    if not problem.is_curved.any():
        has_vertices = len(problem.forms) > 1 or prepared.convexity.subproblem_is_lp
        return has_vertices * min(ON_A_POLYTOPE, 6 + 4 * int(curved_variables(prepared.problem).sum()))
    paths = min(ON_CURVED_ROWS, ALLOWANCE // prepared.problem.entries)
    if prepared.convexity.subproblem_is_lp:
        return paths
    is_bilinear = problem.is_quadratic and not problem.pairs and not np.logical_and(*covers(prepared)).any()
    return paths * is_bilinear


class _Paths:
    def __init__(self, run: Run, point: Point, holds: list[VariableMask]) -> None:
        self._run, self._best, self._holds = run, point, holds
        self._lp, self._tape, self._size = TangentLp(point), run.prepared.problem.tape, point.row_sizes[0]
        self._curved = np.flatnonzero(curved_variables(run.prepared.problem))
        self._lower, self._upper = search_box(point)
        self._seen = {round(point.objective / self._size, SAME)}
        self._ends = set(self._seen)

    def best_of(self, paths: int) -> Point | None:
        """It gives up early when path after path has only joined a known one."""
        first, idle = self._best, 0
        for number in range(paths):
            if self._run.clock.is_up or idle >= IDLE_PATHS:
                break
            known = len(self._ends)
            (self._alternate if self._holds else self._follow)(number)
            idle = 0 if len(self._ends) > known else idle + 1
        return None if self._best is first else self._best

    def _elsewhere(self, number: int) -> ByVariable:
        """The middle of the box, whose tangents are near the secants; then the best point with some variables moved."""
        rng, lower, upper, x = self._run.rng, self._lower, self._upper, self._best.x.copy()
        if not number:
            return (lower + upper) / 2
        share = MOVED_SHARES[number % len(MOVED_SHARES)]
        moved = rng.permutation(self._curved)[: max(1, round(share * len(self._curved)))]
        far = (
            np.where(x - lower < upper - x, upper, lower)
            if share < 1
            else np.where(rng.random(len(x)) < 0.5, lower, upper)
        )
        x[moved] += (rng.uniform(0.3, 1.5, len(x)).clip(max=1.0) * (far - x))[moved]
        return x

    def _follow(self, number: int) -> None:
        """Downhill by LPs, until the path stalls or joins one that is known."""
        here, last = self._tape.at(self._elsewhere(number)), np.inf
        for step in range(STEPS):
            penalty = PENALTY if step or number % 2 else PENALTY / 100
            if (x := self._lp.lowest(here, self._lower, self._upper, penalty)) is None:
                return
            merit = self._visit(here := self._tape.at(x))
            if merit in self._seen or not merit < last:
                break
            self._seen.add(last := merit)
        if merit == last:  # it ended at a vertex of its own
            self._ends.add(merit)

    def _alternate(self, number: int) -> None:
        """From a random vertex in the narrower factors, such as a pool with one feed, or from any tangents."""
        rng, lower, upper = self._run.rng, self._lower, self._upper
        here, last = self._tape.at(rng.uniform(lower, upper)), np.inf
        if number % 3 == 2:
            x = self._lp.lowest(here, lower, upper, 1.0)
        else:
            x = self._lp.lowest(here, lower, upper, 0.0, self._holds[0] * rng.normal(size=len(lower)))
        for step in range(STEPS):
            if x is None:
                return
            here, held = self._tape.at(x), self._holds[step % 2]
            if step and (merit := self._visit(here)) >= last:
                break
            if step == 1 and merit in self._seen:
                return
            if step:
                self._seen.add(last := merit)
            x = self._lp.lowest(here, np.where(held, x, lower), np.where(held, x, upper), 100 * PENALTY)
        self._ends.add(last)

    def _visit(self, here: Evaluation) -> float:
        """Keep the point if it is the best, and give its merit."""
        self._run.clock.count(1, len(here.jacobian))
        violation = self._lp.violation(here)
        if violation <= SLIGHT and here.values[0] < self._best.objective:
            point = Point(self._run.prepared, here.x)
            self._best = point if is_lower(self._run, point, self._best) else self._best
        return round(float(here.values[0] / self._size + PENALTY * violation), SAME)


MOVE = Move(perform, suits, tries=1, share=0.5)
