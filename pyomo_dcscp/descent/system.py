"""A system of equations and inequalities, with no objective: Newton's method from the start as it was given."""

import numpy as np

from pyomo_dcscp.descent.newton.as_written import solve_as_written
from pyomo_dcscp.descent.newton.polishing import PLAIN, Polishing
from pyomo_dcscp.descent.newton.refinement import refined
from pyomo_dcscp.descent.newton.steps import local_solve
from pyomo_dcscp.descent.run import Run
from pyomo_dcscp.linalg.arrays import largest
from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.problem.sides import per_side
from pyomo_dcscp.verdicts.stationarity import Stationary

CLOSED = 1e-8  # the scaled residual at which Ipopt leaves the start of a system where it is
EXACT_START = Polishing(
    1e-6, True, regularised=False, patience=15, seeks_nearest=True, is_square=True, as_given=True, push=1e-30
)


def solve_system(run: Run, start: Point) -> Stationary | None:
    found = _solution(run, start)
    return found and (refined(run, found) or found)


def _solution(run: Run, start: Point) -> Stationary | None:
    given = run.best  # the start, if it is feasible
    if given is not None and _is_closed(given):
        run.remark("route: none, since there is no objective and the start meets every row")
        return _as_answer(run, given)
    run.remark("route: Newton's method from the start, since there is no objective")
    has_kinks = bool(run.prepared.problem.choices)
    found = local_solve(run, start, EXACT_START) if start.is_defined else None
    if given is not None and not (found and given.is_near(found.point)):  # it only had to be closed more tightly
        found = _as_answer(run, given)
    if not found and start.is_defined and not has_kinks:
        found = local_solve(run, start, PLAIN)
    return found or solve_as_written(run, start)


def _as_answer(run: Run, point: Point) -> Stationary | None:
    return run.confirm(point, np.eye(1, len(run.prepared.problem.forms))[0])


def _is_closed(point: Point) -> bool:
    """Ipopt's own test, on rows that are scaled down to a largest slope of 100."""
    slopes = largest(point.prepared.problem.tape.gradients.rows, point.here.jacobian, len(point.row_sizes))
    allowed = per_side(CLOSED * np.maximum(1.0, slopes / 100))
    return bool((point.excess <= allowed)[: len(point.prepared.original.bound_sizes)].all())
