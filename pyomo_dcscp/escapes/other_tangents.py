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
from pyomo_dcscp.stages.run import Run

MET = 1e-7  # the scaled violation at which an LP's point is worth a check
SAME = 9  # digits, to which a merit that was seen before marks a known path


def by_other_tangents(run: Run, point: Point, effort: float) -> Point | None:
    prepared, problem = run.prepared, run.prepared.problem
    if problem.auxiliaries or not tuning.CONVEX_STEPS or prepared.entries > tuning.ALWAYS_SPLIT:
        return None
    holds: list[VariableMask] = []
    if all(form.is_affine for form in problem.forms[1:]):
        tries = min(tuning.TRIES_ON_A_POLYTOPE, 2 + 2 * int(curved_variables(prepared).sum()))
        tries *= len(problem.forms) > 1 or prepared.subproblem_is_lp
    elif (
        prepared.subproblem_is_lp
        or problem.is_quadratic
        and not problem.pairs
        and not (holds := covers(prepared))[0][holds[1]].any()
    ):
        tries = min(tuning.TRIES_ON_CURVED_ROWS, tuning.TRIES_ALLOWANCE // prepared.entries)
    else:
        return None
    return _Paths(run, point, holds).best_of(round(effort * tries)) if tries else None


class _Paths:
    def __init__(self, run: Run, point: Point, holds: list[VariableMask]) -> None:
        self._run, self._best, self._holds = run, point, holds
        self._lp, self._tape, self._size = TangentLp(point), run.prepared.problem.tape, point.row_sizes[0]
        self._curved = np.flatnonzero(curved_variables(run.prepared))
        self._lower, self._upper = search_box(point)
        self._seen = {round(point.objective / self._size, SAME)}

    def best_of(self, tries: int) -> Point | None:
        first = self._best
        for number in range(tries):
            if not self._run.clock.is_up:
                self._follow(self._tape.at(self._elsewhere(number)), number)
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
        x[moved] += (rng.uniform(0.3, 1, len(x)) * (far - x))[moved]
        return x

    def _follow(self, here: Evaluation, number: int) -> None:
        """Downhill by LPs, until the path stalls or joins one that is known."""
        penalty, last = tuning.TRY_PENALTY, np.inf
        for step in range(tuning.STEPS_OF_A_TRY):
            lower, upper = self._lower, self._upper
            if step and self._holds:
                held = self._holds[(step + 1) % 2]
                lower, upper = np.where(held, here.x, lower), np.where(held, here.x, upper)
            if (x := self._lp.lowest(here, lower, upper, penalty if step or number % 2 else penalty / 100)) is None:
                return
            here = self._tape.at(x)
            violation = self._lp.violation(here)
            merit = round(float(here.values[0] / self._size + penalty * violation), SAME)
            if violation <= MET and here.values[0] < self._best.objective:
                point = Point(self._run.prepared, x)
                self._best = point if is_lower(self._run, point, self._best) else self._best
            if not merit < last or (merit in self._seen and not (self._holds and step < 2)):
                return
            last = merit if step or not self._holds else np.inf
            self._seen.add(merit)
