"""From a point that is close to meeting the rows, to one that meets them but for rounding.

Ipopt relaxes each bound a little, and a trace flow often ends just outside its own. Putting it back changes its ratios
to other traces by whole percents, so the other variables have to follow.
"""

from itertools import islice

import numpy as np

from pyomo_dcscp.descent.newton.gauss_newton import Iterate, iterates
from pyomo_dcscp.descent.run import Run
from pyomo_dcscp.linalg.arrays import ByVariable
from pyomo_dcscp.linalg.precision import NOISE
from pyomo_dcscp.problem.prepared.point import NEAR, Point
from pyomo_dcscp.problem.problem import Problem

STEPS, FULL_STEPS = 12, 20
TRACE = 1e-8  # of its range: how far outside a bound the exact solution may lie. Ipopt allows the same.


def closed(run: Run, x: ByVariable) -> Point | None:
    """A feasible point beside x, which may lie just outside the bounds."""
    if not run.prepared.problem.is_small and run.prepared.problem.fills_in:
        return None
    reach = NEAR * run.prepared.scale.magnitude(x)
    for iterate in islice(iterates(run.prepared, x, _relaxed_box(run.prepared.original, x), run.clock), STEPS):
        if (np.abs(iterate.x - x) > reach).any():  # a singular system has solutions far apart
            break
        if iterate.is_met:
            return _within_bounds(run, iterate.x)
    return None


def by_full_steps(run: Run, x: ByVariable) -> Point | None:
    """The solution of a square system, if Newton's method gets there with no step cut short. So would Ipopt."""
    problem, last = run.prepared.original, None
    steps = min(FULL_STEPS, run.settings.newton_options.get("max_iter", FULL_STEPS))
    for iterate in islice(iterates(run.prepared, x, _relaxed_box(problem, x), run.clock), steps + 1):
        if iterate.is_met:
            return _within_bounds(run, iterate.x)
        if last and (iterate.is_cut or not _is_nearer(iterate, last)):
            break
        last = iterate
    return None


def _is_nearer(iterate: Iterate, last: Iterate) -> bool:
    """In the rows' own units, or in those that they are written in, which serve where the start is zero."""
    sizes = np.maximum(np.maximum(iterate.sizes, last.sizes), np.finfo(float).tiny)
    return any(np.abs(iterate.residuals / unit).sum() < np.abs(last.residuals / unit).sum() for unit in (sizes, 1.0))


def _relaxed_box(problem: Problem, x: ByVariable) -> tuple[ByVariable, ByVariable]:
    width = problem.upper - problem.lower
    slip = TRACE * np.minimum(np.where(width < np.inf, width, np.abs(x).max()), 1.0)
    return problem.lower - slip, problem.upper + slip


def _within_bounds(run: Run, exact: ByVariable) -> Point | None:
    prepared, problem, tolerance = run.prepared, run.prepared.original, run.incumbent.tolerance
    inside = np.clip(exact, problem.lower, problem.upper)
    if (point := Point.at_values(prepared, inside)).is_defined and run.is_feasible(point):
        return point
    if not (has_slipped := inside != exact).any():
        return None

    # No point within the bounds is exact. The slip goes to the rows that can bear it, as the manual measures them.
    box = np.where(has_slipped, inside, problem.lower), np.where(has_slipped, inside, problem.upper)
    for iterate in islice(iterates(prepared, inside, box, run.clock, prepared.scale.tolerance.least), STEPS):
        if (point := Point.at_values(prepared, iterate.x)).is_defined and point.is_within(tolerance / 10):
            point.infeasibility = min(point.infeasibility, tolerance)
            return point
        if iterate.stride <= NOISE:
            break
    return None
