"""Any tangent of v gives a valid inner model. So take some elsewhere, and see where a few LPs lead.

That is the difference-of-convex algorithm itself where every u is linear. On bilinear rows, the LPs hold each factor
in turn, which makes the tangents exact.
"""

import numpy as np

from pyomo_dcscp.convex.covers import covers, curved_variables
from pyomo_dcscp.convex.tangent_lp import TangentLp
from pyomo_dcscp.escapes.reach import is_lower, search_box
from pyomo_dcscp.expressions.tape import Evaluation
from pyomo_dcscp.linalg.arrays import ByVariable, VariableMask
from pyomo_dcscp.prepared import tuning
from pyomo_dcscp.prepared.point import Point
from pyomo_dcscp.prepared.prepared import Prepared
from pyomo_dcscp.stages.run import Run

MET = 1e-7  # the scaled violation at which an LP's point is worth a check
SAME = 9  # digits, to which a merit that was seen before marks a known path


def by_other_tangents(run: Run, point: Point, effort: float) -> Point | None:
    prepared = run.prepared
    if not (tries := round(effort * affordable_tries(prepared))):
        return None
    is_exact = _has_linear_rows(prepared) or prepared.subproblem_is_lp
    return _Paths(run, point, [] if is_exact else covers(prepared)).best_of(tries)


def affordable_tries(prepared: Prepared) -> int:
    """0 where no LP of tangents would end at a feasible point."""
    problem = prepared.problem
    if problem.auxiliaries or not tuning.CONVEX_STEPS or prepared.entries > tuning.ALWAYS_SPLIT:
        return 0
    if _has_linear_rows(prepared):
        has_vertices = len(problem.forms) > 1 or prepared.subproblem_is_lp
        return has_vertices * min(tuning.TRIES_ON_A_POLYTOPE, 6 + 4 * int(curved_variables(prepared).sum()))
    tries = min(tuning.TRIES_ON_CURVED_ROWS, tuning.TRIES_ALLOWANCE // prepared.entries)
    if prepared.subproblem_is_lp:
        return tries
    is_bilinear = problem.is_quadratic and not problem.pairs and not np.logical_and(*covers(prepared)).any()
    return tries * is_bilinear


def _has_linear_rows(prepared: Prepared) -> bool:
    return all(form.is_affine for form in prepared.problem.forms[1:])


class _Paths:
    def __init__(self, run: Run, point: Point, holds: list[VariableMask]) -> None:
        self._run, self._best, self._holds = run, point, holds
        self._lp, self._tape, self._size = TangentLp(point), run.prepared.problem.tape, point.row_sizes[0]
        self._curved = np.flatnonzero(curved_variables(run.prepared))
        self._lower, self._upper = search_box(point)
        self._seen = {round(point.objective / self._size, SAME)}
        self._ends = set(self._seen)

    def best_of(self, tries: int) -> Point | None:
        """It gives up early when path after path has only joined a known one."""
        first, idle = self._best, 0
        for number in range(tries):
            if self._run.clock.is_up or idle >= tuning.IDLE_TRIES:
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
        share = tuning.MOVED_SHARES[number % len(tuning.MOVED_SHARES)]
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
        for step in range(tuning.STEPS_OF_A_TRY):
            penalty = tuning.TRY_PENALTY if step or number % 2 else tuning.TRY_PENALTY / 100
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
        for step in range(tuning.STEPS_OF_A_TRY):
            if x is None:
                return
            here, held = self._tape.at(x), self._holds[step % 2]
            if step and (merit := self._visit(here)) >= last:
                break
            if step == 1 and merit in self._seen:
                return
            if step:
                self._seen.add(last := merit)
            x = self._lp.lowest(here, np.where(held, x, lower), np.where(held, x, upper), 100 * tuning.TRY_PENALTY)
        self._ends.add(last)

    def _visit(self, here: Evaluation) -> float:
        """Keep the point if it is the best, and give its merit."""
        violation = self._lp.violation(here)
        if violation <= MET and here.values[0] < self._best.objective:
            point = Point(self._run.prepared, here.x)
            self._best = point if is_lower(self._run, point, self._best) else self._best
        return round(float(here.values[0] / self._size + tuning.TRY_PENALTY * violation), SAME)
