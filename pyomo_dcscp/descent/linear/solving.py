"""A walk to a stationary point of a continuous model. Newton's method finishes, unless the LPs end at a vertex."""

import math
from dataclasses import replace

from pyomo_dcscp.descent.budget import obstacle_to_newton
from pyomo_dcscp.descent.convex.linear_steps import LinearSteps
from pyomo_dcscp.descent.linear.settling import NEARLY_MET, iterates
from pyomo_dcscp.descent.linear.walk import Walk
from pyomo_dcscp.descent.newton.polishing import CLOSE
from pyomo_dcscp.descent.newton.steps import local_solve
from pyomo_dcscp.descent.run import Run
from pyomo_dcscp.descent.starts import defined_point
from pyomo_dcscp.linalg.arrays import ByVariable
from pyomo_dcscp.problem.smooth import Limits
from pyomo_dcscp.verdicts.stationarity import Stationary

SHARE = 0.15  # of the time limit
WORK = 1e7  # which ends a walk whose LPs are dear, where there is no time limit
FAR = 1.0  # the sum of the rows' violations, in their sizes, from which Newton's method is not tried
CLOSING = replace(CLOSE, steps=100, patience=30)


def solve_by_walk(run: Run, x: ByVariable, price: float, radius: float, ceiling: float = math.inf) -> Stationary | None:
    """A walk that shows no sign of coming below the ceiling is given up."""
    prepared = run.prepared
    if (start := defined_point(prepared, x, run.rng, run.clock)) is None:
        return None
    run.check_limits()
    with run.clock.paused_after(SHARE), run.clock.allowing(WORK):
        limits = Limits(prepared.box.lower, prepared.box.upper, *prepared.problem.relaxed_rows)
        walk = Walk(start, limits, price, radius, run.clock)
        for point in iterates(walk, run.incumbent.tolerance, ceiling):
            if point.is_defined:
                run.consider(point)
    run.check_clock()
    if not (end := walk.point).is_defined:
        return None
    run.record(start, end, float(walk.prices.max(initial=0.0)), "highs")
    if end.objective > ceiling + NEARLY_MET * end.objective_size or walk.violation > FAR:
        return None
    if obstacle_to_newton(prepared):
        return LinearSteps(run, end).close_in()
    return (run.confirm(end, walk.multipliers) if walk.is_at_a_vertex else None) or local_solve(run, end, CLOSING)
