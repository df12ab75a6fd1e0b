"""From a stationary point to a local minimum."""

from pyomo_dcscp.method import budget, tuning
from pyomo_dcscp.method.bounded_descent import descend_within_bounds
from pyomo_dcscp.method.finish import cross_kinks, finish
from pyomo_dcscp.method.point import Point
from pyomo_dcscp.method.run import Run
from pyomo_dcscp.method.second_order import way_down
from pyomo_dcscp.method.stationarity import Stationary, holds
from pyomo_dcscp.problem.arrays import NO_VALUES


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
    run.remark("route: none, since the start is a local minimum")
    if holds(found, tuning.SETTLED) or (finer := finish(run, start, tuning.CLOSEST)) is None:
        return found
    gain = start.objective - finer.point.objective
    return leave_saddles(run, finer) if gain > tuning.SETTLED * abs(start.objective) else found


def leave_saddles(run: Run, found: Stationary) -> Stationary:
    for _ in range(tuning.ESCAPES):
        if not run.settings.polish or (lower := _lower_point(run, found)) is None:
            break
        run.record(found.point, lower, 0.0, "curvature")
        better = _descend_from(run, lower, found.point.objective)
        if better is None or better.point.objective >= found.point.objective:
            break
        found = better
    return found


def _descend_from(run: Run, point: Point, to_beat: float) -> Stationary | None:
    if len(run.prepared.problem.forms) == 1 and budget.obstacle_to_newton(run.prepared):
        return descend_within_bounds(run, point)
    found = finish(run, point, tuning.FROM_SADDLE)
    return found if found and found.point.objective < to_beat else finish(run, point, tuning.CLOSEST)


def _lower_point(run: Run, found: Stationary) -> Point | None:
    if run.prepared.is_system or run.prepared.is_convex:
        return None
    return way_down(found, run.settings.feasibility_tolerance)
