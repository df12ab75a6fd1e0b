"""What takes the place of the first descent on a model with integers: keep a feasible start, and relax."""

from dataclasses import replace

import numpy as np

from pyomo_dcscp.descent.convex.steps import DEPTH
from pyomo_dcscp.descent.newton.polishing import PLAIN, Polishing
from pyomo_dcscp.descent.run import Run
from pyomo_dcscp.descent.starts import SPREAD, central_start, level_start
from pyomo_dcscp.linalg.arrays import ByVariable
from pyomo_dcscp.linalg.precision import TOUCHING
from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.problem.problem import Problem
from pyomo_dcscp.search.integers.assignments import Assignments
from pyomo_dcscp.search.integers.continuous import Ends, newton_in, settled, walk_in
from pyomo_dcscp.search.integers.notes import Notes
from pyomo_dcscp.search.move import End, Known, Result
from pyomo_dcscp.verdicts.gap import Gauge

RELAXATION_SHARE = 0.12  # of the time limit
RELAXATION = Polishing(patience=60, regularised=False, rescaled=True)


def open_search(run: Run) -> Result:
    prepared, original = run.prepared, run.prepared.original
    assignments = Assignments(run, Known(Gauge.of(prepared, run.settings), Notes()))
    centre = central_start(prepared, run.rng, SPREAD)
    assignments.learnt.relaxed = Point(prepared, centre).x

    def work() -> End:
        if _has_an_assignment(original, original.start):
            x = np.where(np.isnan(original.start), centre, original.start)
            assignment = original.nearest_assignment(x)
            point = assignments.offer(np.clip(x, *original.box_of(assignment)), assignment)
            if not prepared.problem.is_linear:
                assignments.fix(assignment, point.x)
        if not prepared.problem.is_linear:
            run.check_limits()
            assignments.learnt.relaxed = assignments.learnt.latest = relax(run, centre, assignments.learnt).x
        return End.FINISHED

    return assignments.result_of(work)


def relax(run: Run, start: ByVariable, notes: Notes) -> Point:
    """The model without integrality, by Newton's method and by linear steps, until one has met the rows."""
    prepared, ends, was_late = run.prepared, list[Point](), list[bool]()
    methods = (by_newton, by_walk, _from_level) if prepared.problem.is_small else (by_walk, _from_level, by_newton)
    for number, method in enumerate([by_newton] if prepared.convexity.is_convex else methods, 1):
        with run.clock.paused_after(min(number, 2) * RELAXATION_SHARE):
            ends += filter(None, [method(run, start, (prepared.original.lower, prepared.original.upper))])
            was_late.append(run.clock.is_up)
        if ends and ends[-1].violation <= DEPTH:
            notes.walks_lead = (number > 1) * (1 if method is by_walk else -1)
            notes.has_dear_lps = notes.walks_lead < 0 and was_late[0]
            break
    return min(ends, key=lambda end: end.violation, default=Point(prepared, start))


def _from_level(run: Run, _: ByVariable, box: Ends) -> Point | None:
    return by_newton(run, level_start(run.prepared), box, replace(PLAIN, steps=RELAXATION.steps))


def by_newton(run: Run, start: ByVariable, box: Ends, how: Polishing = RELAXATION) -> Point | None:
    polished = newton_in(run, start, box, how)
    return polished.point if polished and not polished.diverged else None


def by_walk(run: Run, start: ByVariable, box: Ends) -> Point | None:
    walk = walk_in(run, start, box, 1.0, 0.5)
    return end if walk and (end := settled(run, walk)).is_defined and run.prepared.is_tame(end.x).all() else None


def _has_an_assignment(problem: Problem, x: ByVariable) -> bool:
    if np.isnan(x[problem.is_discrete]).any():
        return False
    lower, upper = problem.box_of(problem.nearest_assignment(x))
    return bool(((lower <= upper) & (np.abs(x - np.clip(x, lower, upper)) <= TOUCHING))[problem.is_discrete].all())
