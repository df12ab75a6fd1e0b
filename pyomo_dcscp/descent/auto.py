"""The descent of the default algorithm, top to bottom. The numbers are those of docs/method.md."""

from pyomo_dcscp.descent.convex_route import solve_convex
from pyomo_dcscp.descent.minimum import confirm_start, local_minimum, no_worse
from pyomo_dcscp.descent.routes import routes_from
from pyomo_dcscp.descent.run import Run
from pyomo_dcscp.descent.system import solve_system
from pyomo_dcscp.descent.two_phases import from_best
from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.verdicts.stationarity import Stationary


def run_auto(run: Run, start: Point) -> Stationary:
    """A descent that finds no local minimum ends by raising Ended."""
    prepared, feasible_start = run.prepared, run.best

    # 1. Confirm the start. With no objective, that and Newton's method from it are the whole route.
    if prepared.problem.is_system and not run.settings.steers_convex_steps:
        if found := solve_system(run, start):
            return found
    elif feasible_start is not None and (found := confirm_start(run, feasible_start)):
        run.has_kept_start = True
        return found

    # 2. Take a route. A convex model is one subproblem.
    if prepared.convexity.is_convex and (found := solve_convex(run)):
        return local_minimum(run, found)
    for number, found in enumerate(routes_from(run, start)):
        # 3. Check. A route gives a point only if it is feasible and stationary; else its best feasible one is polished.
        if found:
            found = no_worse(run, found, feasible_start)
        elif run.best is not None:
            found = from_best(run)
        # 4. Refine, and leave saddles.
        if found:
            return local_minimum(run, found)
        if number and run.best is not None:  # a feasible point is worth one more route, and no more
            break
    raise run.gave_up()
