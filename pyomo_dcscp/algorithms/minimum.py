"""From a stationary point to an accurate local minimum."""

from collections.abc import Callable

import numpy as np

from pyomo_dcscp.escapes.line_scans import by_line_scans
from pyomo_dcscp.escapes.other_tangents import by_other_tangents
from pyomo_dcscp.linalg.arrays import NO_VALUES
from pyomo_dcscp.prepared import tuning
from pyomo_dcscp.prepared.point import Point
from pyomo_dcscp.stages import budget
from pyomo_dcscp.stages.attempt import attempt, from_best
from pyomo_dcscp.stages.newton_steps import cross_kinks, local_solve, quick_solve
from pyomo_dcscp.stages.quasi_newton import descend_within_bounds
from pyomo_dcscp.stages.refinement import refined
from pyomo_dcscp.stages.run import Ended, Run
from pyomo_dcscp.verdicts.accuracy import finer_unit, meets_own_size
from pyomo_dcscp.verdicts.certificates import closing_bound
from pyomo_dcscp.verdicts.evidence import Stop
from pyomo_dcscp.verdicts.second_order import lower_point
from pyomo_dcscp.verdicts.stationarity import Stationary, holds

Descend = Callable[[Run, Point], Stationary | None]


def confirm_start(run: Run, start: Point) -> Stationary | None:
    """The user's feasible start, unmoved, if it is a local minimum."""
    if (found := run.confirm(start, NO_VALUES)) is None or lower_point(found, run.incumbent.tolerance) is not None:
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
    if run.prepared.is_convex and run.prepared.is_proven and not closing_bound(finer or found):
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
        if (lower := lower_point(found, run.incumbent.tolerance)) is None:
            return found
        run.record(found.point, lower, 0.0, "curvature")
        better = (descend or _descend_from)(run, lower)
        if better is None or better.point.objective >= found.point.objective:
            break
        found = better
    raise Ended(Stop.STALLED, "The last stationary point was a saddle. Solve again from here, or try starts='auto'.")


def escaped(run: Run, found: Stationary, effort: float = 1.0) -> Stationary:
    """A lower stationary point in another basin, or else the same one."""
    if run.prepared.is_system or run.prepared.is_convex or run.settings.steers_convex_steps:
        return found
    for _ in range(tuning.ESCAPE_ROUNDS):
        if run.clock.is_up or len(run.records) + 2 > run.settings.max_iterations:
            break
        lower, name = by_other_tangents(run, found.point, effort), "highs"
        if lower is None:
            lower, name = by_line_scans(run, found.point, effort), "scan"
        if lower is None:
            break
        run.record(found.point, lower, 0.0, name)
        if name == "highs":  # a vertex is often stationary as it is
            better = run.confirm(lower, NO_VALUES)
        else:
            better = quick_solve(run, lower, np.eye(1, len(found.multipliers))[0])
        better = better or _descend_from(run, lower)
        if better is None or better.point.objective >= found.point.objective:
            break
        found, effort = better, effort / 2
    return found


def no_worse(run: Run, found: Stationary, feasible_start: Point | None) -> Stationary:
    """An earlier feasible point that is better than the answer leads to a better answer."""
    objective, size = found.point.objective, found.point.objective_size
    if run.best is not None and run.best.objective < objective - tuning.BETTER * size:
        other = from_best(run)
        if other is None and run.best.objective < objective - tuning.FAR_BETTER * size:
            raise run.gave_up()
        found = other if other and other.point.objective < objective else found
    if feasible_start is None:
        return found
    if found.point.objective <= feasible_start.objective + tuning.NO_WORSE * feasible_start.objective_size:
        return found
    if kept := run.confirm(feasible_start, found.multipliers):
        return kept
    raise run.gave_up()


def _descend_from(run: Run, point: Point) -> Stationary | None:
    if not run.settings.polish:
        return attempt(run, point.x, tuning.GIVEN)
    if len(run.prepared.problem.forms) == 1 and budget.obstacle_to_newton(run.prepared):
        return descend_within_bounds(run, point)
    found = local_solve(run, point, tuning.FROM_SADDLE)
    if found and found.point.objective <= point.objective:
        return found
    return local_solve(run, point, tuning.CLOSEST) or found
