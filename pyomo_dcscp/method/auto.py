"""The default algorithm's first run. Each stage either gives the answer or leaves the problem to the next."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyomo_dcscp.method import budget, tuning
from pyomo_dcscp.method.as_written import solve_as_written
from pyomo_dcscp.method.attempt import attempt, from_best
from pyomo_dcscp.method.bounded_descent import descend_within_bounds
from pyomo_dcscp.method.convex_route import solve_convex
from pyomo_dcscp.method.finish import finish
from pyomo_dcscp.method.linear_steps import LinearSteps
from pyomo_dcscp.method.minimum import confirm_start, local_minimum
from pyomo_dcscp.method.outcome import Status
from pyomo_dcscp.method.point import Point
from pyomo_dcscp.method.run import Ended, Run
from pyomo_dcscp.method.start import central_start, defined_point, given_start
from pyomo_dcscp.method.stationarity import Stationary
from pyomo_dcscp.method.system import solve_system
from pyomo_dcscp.method.variations import retries

Tries = Iterator[Stationary | None]


def run_auto(run: Run, start: Point) -> Stationary:
    prepared, given = run.prepared, run.best  # the user's start, if it is feasible
    if prepared.is_system and not run.settings.steers_convex_steps:
        if found := solve_system(run, start):
            return found
    elif given is not None and (found := confirm_start(run, given)):
        return found

    if prepared.is_convex and (found := solve_convex(run)):
        return local_minimum(run, found)

    for number, found in enumerate(_tries(run, start)):
        if found:
            return local_minimum(run, _no_worse(run, found, given))
        if run.best is not None and (found := from_best(run)):
            return local_minimum(run, found)
        if run.best is not None and number >= tuning.ATTEMPTS_WHEN_FEASIBLE:
            break
    raise gave_up(run)


def gave_up(run: Run) -> Ended:
    if run.best is not None:
        return Ended(Status.STALLED, "Try starts='auto', tighter bounds, or other units for very large numbers.")
    if run.closest is None:
        start = Point(run.prepared, given_start(run.prepared))
        return Ended(
            Status.STALLED, "No point was found at which every function is defined. Give a start that is one.", start
        )
    return Ended(Status.LOCALLY_INFEASIBLE, "Try starts='auto' or a better start.")


def _tries(run: Run, start: Point) -> Tries:
    """The route that suits the model comes first. Each later try is made only if all before it failed."""
    prepared, first = run.prepared, tuning.FIRST
    if np.isfinite(prepared.original.start).any():
        first = replace(tuning.GIVEN, stay_feasible=run.best is not None)
    x = central_start(prepared, run.rng, tuning.SPREAD)
    centre = defined_point(prepared, x, run.rng, run.clock)
    is_ours = centre is not None and not run.settings.steers_convex_steps  # the choice of the route
    obstacle = budget.obstacle_to_newton(prepared) if is_ours else ""

    if centre is not None and obstacle and len(prepared.problem.forms) == 1:
        run.remark(f"route: quasi-Newton steps, since there are only bounds and {obstacle}")
        yield descend_within_bounds(run, centre)
    elif centre is not None and obstacle:
        run.remark(f"route: linear steps, since {obstacle}")
        yield _by_linear_steps(run, start, centre)
    elif centre is not None and is_ours and not budget.convex_steps(prepared, first):
        run.remark("route: Newton's method, since a convex step would cost more than it is likely to gain")
        yield finish(run, start if start.is_defined else centre, tuning.PLAIN)
        if run.best is None and run.closest is not None and run.closest.violation <= tuning.DEPTH:
            yield finish(run, run.closest, tuning.CLOSEST)

    if is_ours and not budget.convex_steps(prepared, first):
        run.remark("route: Newton's method from a start inside the bounds, with regularisation")
    else:
        run.remark("route: convex steps to choose the basin" + ", then Newton's method" * run.settings.polish)
    yield attempt(run, x if centre is None else centre.x, first)

    if centre is not None and is_ours and not obstacle and budget.suits_linear_steps(prepared):
        run.remark("route: linear steps, since Newton's method failed")
        yield _by_linear_steps(run, start, centre)
    run.remark("route: other starts and settings, since the first failed")
    for x, strategy in retries(prepared, run.rng):
        yield attempt(run, x, strategy)
    if run.settings.polish:
        yield solve_as_written(run, start)


def _by_linear_steps(run: Run, start: Point, centre: Point) -> Stationary | None:
    if start.is_defined:
        run.consider(start)  # often, to do nothing is feasible
    steps = LinearSteps(run, centre)
    return steps.descend() or (finish(run, steps.point, tuning.CLOSE) if run.best is None else None)


def _no_worse(run: Run, found: Stationary, given: Point | None) -> Stationary:
    """An earlier feasible point that is better than the answer leads to a better answer."""
    objective, size = found.point.objective, found.point.objective_size
    if run.best is not None and run.best.objective < objective - 1e-4 * size:
        other = from_best(run)
        if other is None and run.best.objective < objective - tuning.FAR_BETTER * size:
            raise gave_up(run)
        found = other if other and other.point.objective < objective else found
    if given is None or found.point.objective <= given.objective + 1e-9 * given.objective_size:
        return found
    if kept := run.confirm(given, found.multipliers):
        return kept
    raise gave_up(run)
