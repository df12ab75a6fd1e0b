"""A system of equations and inequalities, with no objective."""

import numpy as np

from pyomo_dcscp.descent.newton.as_written import solve_as_written
from pyomo_dcscp.descent.newton.closing import by_full_steps, closed
from pyomo_dcscp.descent.newton.multipliers import isolating_multipliers
from pyomo_dcscp.descent.newton.polishing import PLAIN, Polishing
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


def close_start(run: Run, given: Point) -> Stationary | None:
    """A feasible start is the answer. If it is a rough one, Newton's method only closes its rows more tightly."""
    if _is_closed(given):
        run.remark("route: none, since there is no objective and the start meets every row")
        return as_solution(run, given)
    run.remark("route: Newton's method, since there is no objective and the start nearly meets every row")
    if point := closed(run, given.values):
        run.record(given, point, 0.0, "polish")
    return as_solution(run, point or given)


def solve_square(run: Run, start: Point) -> Stationary | None:
    if not start.is_defined or (point := by_full_steps(run, start.values)) is None:
        return None
    if found := as_solution(run, point):
        run.remark("route: full Newton steps, since the model is square and none has to be cut short")
        run.record(start, point, 0.0, "polish")
    return found


def as_solution(run: Run, point: Point) -> Stationary | None:
    """A point that meets the rows is one if there is no objective, or no other such point nearby."""
    if run.prepared.problem.is_system:
        return run.confirm(point, run.prepared.problem.objective_alone())
    multipliers = isolating_multipliers(point, run.clock)
    return None if multipliers is None else run.confirm(point, multipliers)


def solve_system(run: Run, start: Point) -> Stationary | None:
    """One that has more solutions than one, as a rule. That nearest to the start is sought."""
    run.remark("route: Newton's method from the start, since there is no objective")
    found = local_solve(run, start, EXACT_START) if start.is_defined else None
    if not found and start.is_defined and not run.prepared.problem.choices:
        found = local_solve(run, start, PLAIN)
    if not found:
        run.remark("route: Ipopt on the model as it is written")
    return found or solve_as_written(run, start, PLAIN.patience)


def _is_closed(point: Point) -> bool:
    """Ipopt's own test, on rows that are scaled down to a largest slope of 100."""
    slopes = largest(point.prepared.problem.tape.gradients.rows, point.here.jacobian, len(point.row_sizes))
    allowed = per_side(CLOSED * np.maximum(1.0, slopes / 100))
    return bool((point.excess <= allowed)[: len(point.prepared.original.bound_sizes)].all())
