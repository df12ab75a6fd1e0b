"""One attempt of 'auto', from one start: SCP picks the basin, and Newton's method finishes in it."""

from dataclasses import replace

import numpy as np

from pyomo_dcscp.method import tuning
from pyomo_dcscp.method.descent import descend
from pyomo_dcscp.method.finish import cross_kinks, finish, rescue
from pyomo_dcscp.method.point import Point
from pyomo_dcscp.method.run import Run
from pyomo_dcscp.method.start import defined_point, nudged
from pyomo_dcscp.method.stationarity import Stationary
from pyomo_dcscp.method.strategy import Strategy
from pyomo_dcscp.problem.arrays import NO_VALUES, Array, sides_to_rows


def attempt(run: Run, x: Array, strategy: Strategy) -> Stationary | None:
    prepared, how = run.prepared, strategy.polishing
    if (point := defined_point(prepared, x, run.rng, run.clock)) is None:
        return None
    run.consider(point)
    strategy = replace(strategy, penalty=run.settings.penalty or strategy.penalty)
    point, multipliers, has_converged = descend(run, point, strategy)
    if (
        has_converged
        and _may_be_a_saddle(point)
        and (near := Point(prepared, nudged(prepared, point.x, run.rng))).is_defined
    ):
        # Close by, the tangents have a slope. The penalty must now keep the rows met.
        firm = replace(strategy, penalty=max(strategy.penalty, tuning.GIVEN.penalty))
        point, multipliers, has_converged = descend(run, near, firm)

    if not run.settings.polish:
        return run.confirm(point, multipliers)
    if has_converged and prepared.has_linear_steps and (found := run.confirm(point, multipliers)):
        return cross_kinks(run, found, how)
    if (found := finish(run, point, how)) or not strategy.second_polish:
        return found
    if run.best is None:
        rescue(run)
        point = run.best or point
    return finish(run, point, replace(how, branched=not how.branched, regularised=not how.regularised))


def from_best(run: Run) -> Stationary | None:
    """A stationary point right beside the best feasible one."""
    assert run.best is not None
    return (finish(run, run.best, tuning.CLOSEST) if run.settings.polish else None) or run.confirm(run.best, NO_VALUES)


def _may_be_a_saddle(point: Point) -> bool:
    """Whether the objective or an active row is nonconvex, and has no slope in one of its variables."""
    prepared, gradients = point.prepared, point.prepared.problem.tape.gradients
    is_active = point.excess >= -tuning.KINK * np.repeat(point.sizes, 2)
    is_active[0] = True
    rows = sides_to_rows(is_active & prepared.wanted & ~prepared.split.is_convex)
    is_flat = np.abs(point.here.jacobian) * point.reach[gradients.columns] <= 1e-9 * point.sizes[gradients.rows]
    # The polish leaves a bound by itself, but none follows linear steps.
    counts = ((prepared.lower < point.x) & (point.x < prepared.upper)) | prepared.has_linear_steps
    return bool((is_flat & rows[gradients.rows] & counts[gradients.columns]).any())
