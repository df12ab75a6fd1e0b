"""The method from one start: SCP picks the basin, and Newton's method finishes in it."""

from dataclasses import replace

import numpy as np

from pyomo_dcscp.descent.convex.steps import convex_steps
from pyomo_dcscp.descent.newton.polishing import CLOSEST, Polishing
from pyomo_dcscp.descent.newton.steps import cross_kinks, local_solve, quick_solve, seek_feasibility
from pyomo_dcscp.descent.run import Run
from pyomo_dcscp.descent.starts import defined_point, nudged
from pyomo_dcscp.descent.stepping import GIVEN, Stepping
from pyomo_dcscp.linalg.arrays import NO_VALUES, ByVariable
from pyomo_dcscp.linalg.precision import NOISE, TOUCHING
from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.problem.sides import either_side, per_side
from pyomo_dcscp.verdicts.stationarity import Stationary


def two_phases(run: Run, x: ByVariable, stepping: Stepping) -> Stationary | None:
    prepared, how = run.prepared, stepping.polishing
    if (point := defined_point(prepared, x, run.rng, run.clock)) is None:
        return None
    run.consider(point)
    stepping = replace(stepping, penalty=run.settings.penalty or stepping.penalty)
    point, multipliers, has_converged = convex_steps(run, point, stepping)
    if (
        has_converged
        and _may_be_a_saddle(point)
        and (near := Point(prepared, nudged(prepared, point.x, run.rng))).is_defined
    ):
        # Close by, the tangents have a slope. The penalty must now keep the rows met.
        firm = replace(stepping, penalty=max(stepping.penalty, GIVEN.penalty))
        point, multipliers, has_converged = convex_steps(run, near, firm)

    if not run.settings.polish:
        return run.confirm(point, multipliers)
    if has_converged and prepared.convexity.subproblem_is_lp and (found := run.confirm(point, multipliers)):
        return cross_kinks(run, found, how)
    if found := quick_solve(run, point, multipliers):
        return found
    found = local_solve(run, point, how)
    return found if found or not stepping.second_polish else _second_polish(run, point, how)


def _second_polish(run: Run, point: Point, how: Polishing) -> Stationary | None:
    """With the opposite switches, and from a feasible point if one can be found."""
    if run.best is None:
        seek_feasibility(run)
        point = run.best or point
    return local_solve(run, point, replace(how, branched=not how.branched, regularised=not how.regularised))


def from_best(run: Run) -> Stationary | None:
    """A stationary point right beside the best feasible one."""
    assert run.best is not None
    return (local_solve(run, run.best, CLOSEST) if run.settings.polish else None) or run.confirm(run.best, NO_VALUES)


def _may_be_a_saddle(point: Point) -> bool:
    """Whether the objective or an active row is nonconvex, and has no slope in one of its variables."""
    prepared, gradients = point.prepared, point.prepared.problem.tape.gradients
    is_active = point.excess >= -TOUCHING * per_side(point.row_sizes)
    is_active[0] = True
    rows = either_side(is_active & prepared.problem.imposed & ~prepared.convexity.split.is_convex)
    is_flat = (
        np.abs(point.here.jacobian) * point.step_units[gradients.columns] <= NOISE * point.row_sizes[gradients.rows]
    )
    # The polish leaves a bound by itself, but none follows linear steps.
    counts = ((prepared.box.lower < point.x) & (point.x < prepared.box.upper)) | prepared.convexity.subproblem_is_lp
    return bool((is_flat & rows[gradients.rows] & counts[gradients.columns]).any())
