"""The descent of the default algorithm, top to bottom. The numbers are those of docs/method.md."""

from pyomo_dcscp.descent import budget
from pyomo_dcscp.descent.convex_route import solve_convex
from pyomo_dcscp.descent.guided import allowance, guidance
from pyomo_dcscp.descent.minimum import confirm_start, local_minimum, no_worse
from pyomo_dcscp.descent.newton.as_written import solve_as_written
from pyomo_dcscp.descent.rescues import Rescue
from pyomo_dcscp.descent.routes import Start, Taken, routes_from, warm
from pyomo_dcscp.descent.run import Run
from pyomo_dcscp.descent.system import close_start, solve_square, solve_system
from pyomo_dcscp.descent.two_phases import from_best
from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.verdicts.stationarity import Stationary


def run_auto(run: Run, given: Point) -> Stationary:
    """A descent that finds no local minimum ends by raising Ended."""
    start, may_choose = Start(run, given), not run.settings.steers_convex_steps
    is_system = run.prepared.problem.is_system and may_choose

    # 1. Confirm the start.
    if start.feasible and (found := (close_start if is_system else confirm_start)(run, start.feasible)):
        run.has_kept_start = True
        return local_minimum(run, found) if is_system else found

    # 2. Take a route.
    if may_choose and (reason := guidance(given)):
        found = _guided(run, start, reason)
    else:
        found = solve_system(run, given) if is_system else None
        found = found or _if_convex(run) or _first_to_arrive(run, start, routes_from(run, start))
    if found is None:
        raise run.gave_up()

    # 4. Refine, and leave saddles.
    return local_minimum(run, found)


def _guided(run: Run, start: Start, reason: str) -> Stationary | None:
    prepared, is_system = run.prepared, run.prepared.problem.is_system
    if not is_system and (found := _if_convex(run) or _first_to_arrive(run, start, warm(run, start))):
        return found
    run.check_limits()
    if (is_square := prepared.original.is_square) and (found := solve_square(run, start.given)):
        return found
    run.remark(f"route: Ipopt's own run, since {reason}")
    before, rescue = run.clock.work, Rescue(run, start)
    found = solve_as_written(run, start.given, gives_way=rescue.has_an_answer) or rescue.early
    work = run.clock.work - before
    if not (is_system or is_square or prepared.has_a_wish) and budget.affordable_steps(prepared):  # the basin is ours
        other = _first_to_arrive(run, start, routes_from(run, start, has_run_as_written=True))
        return min(filter(None, (found, other)), key=lambda own: own.point.objective, default=None)
    if found := _checked(run, start, found) or (_if_convex(run) if is_system else None):
        return found
    with allowance(run, work):
        return _first_to_arrive(run, start, rescue.routes())
    return None


def _if_convex(run: Run) -> Stationary | None:
    """A convex model is one subproblem."""
    return solve_convex(run) if run.prepared.convexity.is_convex else None


def _first_to_arrive(run: Run, start: Start, routes: Taken) -> Stationary | None:
    for number, found in enumerate(routes):
        if found := _checked(run, start, found):
            return found
        if number and run.best is not None:  # a feasible point is worth one more route, and no more
            break
    return None


def _checked(run: Run, start: Start, found: Stationary | None) -> Stationary | None:
    """3. A route gives a point only if it is feasible and stationary; else the best feasible one is polished."""
    if found:
        return no_worse(run, found, start.feasible)
    return None if run.best is None else from_best(run)
