"""From a stationary point to an accurate local minimum."""

from collections.abc import Callable

from pyomo_dcscp.method import budget, tuning
from pyomo_dcscp.method.accuracy import finer_unit, meets_own_size
from pyomo_dcscp.method.attempt import attempt
from pyomo_dcscp.method.bounded_descent import descend_within_bounds
from pyomo_dcscp.method.certificates import is_global
from pyomo_dcscp.method.finish import cross_kinks, finish
from pyomo_dcscp.method.outcome import Status
from pyomo_dcscp.method.point import Point
from pyomo_dcscp.method.refinement import refined
from pyomo_dcscp.method.run import Ended, Run
from pyomo_dcscp.method.second_order import way_down
from pyomo_dcscp.method.stationarity import Stationary, holds
from pyomo_dcscp.problem.arrays import NO_VALUES

Descend = Callable[[Run, Point], Stationary | None]


def confirm_start(run: Run, start: Point) -> Stationary | None:
    """The user's feasible start, unmoved, if it is a local minimum."""
    if (found := run.confirm(start, NO_VALUES)) is None or _lower_point(run, found) is not None:
        return None
    if run.prepared.is_system:
        return found
    if not run.settings.polish:  # which alone can look across a kink, or finish a rough start
        has_kinks = run.prepared.problem.choices or run.prepared.problem.pairs
        return found if holds(found, tuning.SETTLED) and not has_kinks else None
    if cross_kinks(run, found, tuning.CLOSE) is not found:
        return None
    finer = refined(run, found)
    if finer is None and finer_unit(found) is not None and not holds(found, tuning.SETTLED):
        return None
    if run.prepared.is_convex and run.prepared.is_proven and not is_global(finer or found):
        return None
    run.remark("route: none, since the start is a local minimum")
    if finer is None:
        return found
    gain, unit = start.objective - finer.point.objective, min(start.objective_size, run.prepared.scale.least_cost)
    is_as_good = gain <= tuning.SETTLED * unit and meets_own_size(start)
    if is_as_good or (abs(finer.point.x - start.x) <= tuning.UNMOVED * start.magnitude).all():
        return run.confirm(start, finer.multipliers) or found
    run.record(start, finer.point, 0.0, "polish")
    return local_minimum(run, finer)


def local_minimum(run: Run, found: Stationary, descend: Descend | None = None) -> Stationary:
    """Refine the point, and go on downhill from it for as long as there is a way."""
    for _ in range(tuning.ESCAPES):
        found = refined(run, found) or found
        if (lower := _lower_point(run, found)) is None:
            return found
        run.record(found.point, lower, 0.0, "curvature")
        better = (descend or _descend_from)(run, lower)
        if better is None or better.point.objective >= found.point.objective:
            break
        found = better
    raise Ended(Status.STALLED, "The last stationary point was a saddle. Solve again from here, or try starts='auto'.")


def _descend_from(run: Run, point: Point) -> Stationary | None:
    if not run.settings.polish:
        return attempt(run, point.x, tuning.GIVEN)
    if len(run.prepared.problem.forms) == 1 and budget.obstacle_to_newton(run.prepared):
        return descend_within_bounds(run, point)
    found = finish(run, point, tuning.FROM_SADDLE)
    return found if found and found.point.objective <= point.objective else finish(run, point, tuning.CLOSEST) or found


def _lower_point(run: Run, found: Stationary) -> Point | None:
    if run.prepared.is_system or run.prepared.is_convex:
        return None
    return way_down(found, run.settings.feasibility_tolerance)
