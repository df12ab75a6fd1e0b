"""On a polytope, take the objective's tangent elsewhere, and follow LPs from vertex to vertex.

These are Frank-Wolfe steps of full length, which for a concave cost is the difference-of-convex algorithm itself.
Only the LP's objective changes, so they are cheap.
"""

import numpy as np

from pyomo_dcscp.descent.convex.covers import curved_variables
from pyomo_dcscp.descent.convex.tangent_lp import TangentLp
from pyomo_dcscp.descent.run import Run
from pyomo_dcscp.linalg.arrays import NO_VALUES, ByVariable
from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.lower_points import is_lower, may_leave_minimum, search_box, through_lower_point
from pyomo_dcscp.search.move import Known, Move, Result, Task
from pyomo_dcscp.verdicts.stationarity import Stationary

SAME = 9  # digits, to which a value that was seen before marks a known path
PATHS = 24  # at the most; more find vertices with smaller basins
IDLE_PATHS = 12  # in a row that end where another has
WORK = 1e6  # after which a task begins no more of them
STEPS = 6  # LPs; a longer path seldom changes its basin
MOVED_SHARES = 1.0, 0.0, 0.3, 0.1  # of the curved variables whose tangents move, in turn; at least one does


def suits(prepared: Prepared, known: Known) -> bool:
    problem = prepared.problem
    if problem.auxiliaries or problem.is_curved.any() or not may_leave_minimum(prepared, known):
        return False
    return len(problem.forms) > 1 or prepared.convexity.subproblem_is_lp


def perform(run: Run, task: Task) -> Result:
    return through_lower_point(run, task, _lowest_end, "highs", _as_it_is)


def _as_it_is(run: Run, vertex: Point) -> Stationary | None:
    return run.confirm(vertex, NO_VALUES)


def _lowest_end(run: Run, point: Point, effort: float) -> Point | None:
    paths, idle, most_work = _Paths(run, point), 0, run.clock.work + WORK
    for number in range(round(effort * min(PATHS, 6 + 4 * len(paths.curved)))):
        if run.clock.is_up or run.clock.work > most_work or idle >= IDLE_PATHS:
            break
        idle = 0 if paths.ends_anew(paths.elsewhere(number)) else idle + 1
    return None if paths.best is point else paths.best


class _Paths:
    def __init__(self, run: Run, point: Point) -> None:
        self._run, self.best, self.curved = run, point, np.flatnonzero(curved_variables(run.prepared.problem))
        self._lp, self._tape, self._size = TangentLp(point), run.prepared.problem.tape, point.row_sizes[0]
        self._lower, self._upper = search_box(point)
        self._seen = {round(point.objective / self._size, SAME)}
        self._ends = set(self._seen)

    def elsewhere(self, number: int) -> ByVariable:
        """The middle of the box, whose tangents are near the secants; then anywhere, or beside the best point."""
        rng, lower, upper, x = self._run.rng, self._lower, self._upper, self.best.x.copy()
        if not number:
            return (lower + upper) / 2
        turn, kind = divmod(number, len(MOVED_SHARES))
        if MOVED_SHARES[kind] == 1:
            return rng.uniform(lower, upper) if turn % 2 else np.where(rng.random(len(x)) < 0.5, lower, upper)
        moved = rng.permutation(self.curved)[: max(1, round(MOVED_SHARES[kind] * len(self.curved)))]
        far = np.where(x - lower < upper - x, upper, lower)
        x[moved] += (rng.uniform(0.3, 1.5, len(x)).clip(max=1.0) * (far - x))[moved]
        return x

    def ends_anew(self, x: ByVariable) -> bool:
        """Go downhill from the tangent at x, until the path stalls or joins one that is known."""
        here, last = self._tape.at(x), np.inf
        for _ in range(STEPS):
            if (vertex := self._lp.lowest(here, self._lower, self._upper, 0.0)) is None:
                break
            self._run.clock.count(1, len(here.jacobian))
            if (here := self._tape.at(vertex)).values[0] < self.best.objective:
                point = Point(self._run.prepared, vertex)
                self.best = point if is_lower(self._run, point, self.best) else self.best
            if (value := round(float(here.values[0] / self._size), SAME)) == last and value not in self._ends:
                self._ends.add(value)
                return True
            if value in self._seen or not value < last:
                break
            self._seen.add(last := value)
        return False


MOVE = Move(perform, suits, tries=1, share=1.5, bought_effort=3.0, is_cheap=lambda prepared: prepared.problem.is_small)
