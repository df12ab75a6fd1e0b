"""What takes the place of the first descent on a model with integers: keep a feasible start, and relax."""

import numpy as np

from pyomo_dcscp.descent.convex.steps import DEPTH
from pyomo_dcscp.descent.newton.polishing import Polishing
from pyomo_dcscp.descent.run import Run
from pyomo_dcscp.descent.starts import SPREAD, central_start
from pyomo_dcscp.linalg.arrays import ByVariable
from pyomo_dcscp.linalg.precision import TOUCHING
from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.problem.problem import Problem
from pyomo_dcscp.search.integers.assignments import Assignments
from pyomo_dcscp.search.integers.continuous import convex_steps_in, newton_in
from pyomo_dcscp.search.integers.notes import Notes
from pyomo_dcscp.search.move import End, Known, Result
from pyomo_dcscp.verdicts.gap import Gauge

RELAXATION_SHARE = 0.12  # of the time limit
RELAXATION = Polishing(patience=60, regularised=False)


def open_search(run: Run) -> Result:
    prepared, original = run.prepared, run.prepared.original
    assignments = Assignments(run, Known(Gauge.of(prepared, run.settings), Notes()))
    centre = central_start(prepared, run.rng, SPREAD)
    assignments.learnt.relaxed = Point(prepared, centre).x

    def work() -> End:
        if _has_an_assignment(original, original.start):
            x = np.where(np.isnan(original.start), centre, original.start)
            assignment = np.round(original.assignment_at(x))
            point = assignments.offer(np.clip(x, *original.box_of(assignment)), assignment)
            if not prepared.problem.is_linear:
                assignments.fix(assignment, point.x)
        if not prepared.problem.is_linear:
            run.check_limits()
            assignments.learnt.relaxed = assignments.learnt.latest = relax(run, centre).x
        return End.FINISHED

    return assignments.result_of(work)


def relax(run: Run, start: ByVariable) -> Point:
    """Newton's method on the model without integrality, and convex steps if that fails."""
    box = run.prepared.original.lower, run.prepared.original.upper
    with run.clock.paused_after(RELAXATION_SHARE):
        polished = newton_in(run, start, box, RELAXATION)
    point = polished.point if polished and not polished.diverged else Point(run.prepared, start)
    if polished and (polished.point.violation <= DEPTH or run.prepared.convexity.is_convex):
        return point
    other = convex_steps_in(run, start, box)
    return other if other and other.is_defined and (polished is None or other.violation < point.violation) else point


def _has_an_assignment(problem: Problem, x: ByVariable) -> bool:
    if np.isnan(x[problem.is_discrete]).any():
        return False
    lower, upper = problem.box_of(np.round(problem.assignment_at(x)))
    return bool(((lower <= upper) & (np.abs(x - np.clip(x, lower, upper)) <= TOUCHING))[problem.is_discrete].all())
