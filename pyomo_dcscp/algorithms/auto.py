"""The default algorithm, top to bottom. The numbers are the stages of docs/method.md.

Stage 1, preparing, is done once for all runs, in prepared/prepared.py. Stage 7, the finding, is in conclusion.py.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyomo_dcscp.algorithms.convex_route import solve_convex
from pyomo_dcscp.algorithms.minimum import confirm_start, escaped, local_minimum, no_worse
from pyomo_dcscp.algorithms.system import solve_system
from pyomo_dcscp.prepared import tuning
from pyomo_dcscp.prepared.point import Point
from pyomo_dcscp.prepared.strategy import Strategy
from pyomo_dcscp.stages import budget
from pyomo_dcscp.stages.as_written import solve_as_written
from pyomo_dcscp.stages.attempt import attempt, from_best
from pyomo_dcscp.stages.linear_steps import solve_by_linear_steps
from pyomo_dcscp.stages.newton_steps import exported_multipliers, local_solve, warm_solve
from pyomo_dcscp.stages.quasi_newton import descend_within_bounds
from pyomo_dcscp.stages.run import Run
from pyomo_dcscp.starts.first import central_start, defined_point
from pyomo_dcscp.starts.variations import retries
from pyomo_dcscp.verdicts.stationarity import Stationary

Tries = Iterator[Stationary | None]  # each is made only when the one before has given None


def run_auto(run: Run, start: Point) -> Stationary:
    """A run that finds no local minimum ends by raising Ended.

    `run.best` is the best feasible point so far, and `run.closest` the least infeasible.
    """
    prepared, feasible_start = run.prepared, run.best

    # 2. Confirm the start. With no objective, that and Newton's method from it are the whole route.
    if prepared.is_system and not run.settings.steers_convex_steps:
        if found := solve_system(run, start):
            return found
    elif feasible_start is not None and (found := confirm_start(run, feasible_start)):
        return found

    # 3. Take a route. A convex model is one subproblem.
    if prepared.is_convex and (found := solve_convex(run)):
        return local_minimum(run, found)
    for number, found in enumerate(_routes(run, start)):
        # 4. Check. A route gives a point only if it is feasible and stationary; else its best feasible one is polished.
        if found:
            found = no_worse(run, found, feasible_start)
        elif run.best is not None:
            found = from_best(run)
        if found:
            # 5. Try to escape to another basin, unless the user's start has chosen one.
            found = found if np.isfinite(prepared.original.start).any() else escaped(run, found)
            # 6. Refine, and leave saddles: they alternate, in minimum.py.
            return local_minimum(run, found)
        if run.best is not None and number >= tuning.ATTEMPTS_WHEN_FEASIBLE:
            break
    raise run.gave_up()


def _routes(run: Run, start: Point) -> Tries:
    """The route that suits the model, and then the fallbacks of stage 4. tuning.py has the settings in capitals."""
    prepared, strategy = run.prepared, _first_strategy(run)
    x = central_start(prepared, run.rng, tuning.SPREAD)
    centre = defined_point(prepared, x, run.rng, run.clock)  # the start, with missing values near mid-range
    may_choose = not run.settings.steers_convex_steps  # an option such as `penalty` asks for convex steps
    why_not_newton = budget.obstacle_to_newton(prepared) if centre and may_choose else ""

    if may_choose and start.is_defined and (warm := exported_multipliers(prepared)):
        run.remark("route: Newton's method, since there are multipliers to start from")
        yield warm_solve(run, start, warm)

    if centre and why_not_newton and len(prepared.problem.forms) == 1:
        run.remark(f"route: quasi-Newton steps, since there are only bounds and {why_not_newton}")
        yield descend_within_bounds(run, centre)
    elif centre and why_not_newton:
        run.remark(f"route: linear steps, since {why_not_newton}")
        yield solve_by_linear_steps(run, start, centre)
    elif centre and may_choose and budget.affordable_steps(prepared, strategy) == 0:
        run.remark("route: Newton's method, since a convex step would cost more than it is likely to gain")
        yield local_solve(run, start if start.is_defined else centre, tuning.PLAIN)
        if run.best is None and run.closest is not None and run.closest.violation <= tuning.DEPTH:
            yield local_solve(run, run.closest, tuning.CLOSEST)  # it stalled when nearly feasible

    if centre and may_choose and budget.affordable_steps(prepared, strategy) == 0:
        run.remark("route: Newton's method from a start inside the bounds, with regularisation")
    else:
        run.remark("route: convex steps to choose the basin" + ", then Newton's method" * run.settings.polish)
    yield attempt(run, x if centre is None else centre.x, strategy)

    if centre and may_choose and not why_not_newton and budget.suits_linear_steps(prepared):
        run.remark("route: linear steps, since Newton's method failed")
        yield solve_by_linear_steps(run, start, centre)
    run.remark("route: other starts and settings, since the first failed")
    for x, other in retries(prepared, run.rng):
        yield attempt(run, x, other)
    if run.settings.polish:
        yield solve_as_written(run, start)


def _first_strategy(run: Run) -> Strategy:
    """If the user gave a start, a larger penalty and a smaller barrier keep the steps near it."""
    if np.isfinite(run.prepared.original.start).any():
        return replace(tuning.GIVEN, stay_feasible=run.best is not None)
    return tuning.FIRST
