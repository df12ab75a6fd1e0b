"""The SCP phase of 'auto': scaled Algorithm 2 with a rising penalty, until Newton's method would do better."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_dcscp.descent import budget
from pyomo_dcscp.descent.convex.convex_model import FINE, PENALTY_RANGE, Request
from pyomo_dcscp.descent.convex.projection import project
from pyomo_dcscp.descent.convex.stepper import Step
from pyomo_dcscp.descent.newton.divergence import check_for_ray, has_diverged
from pyomo_dcscp.descent.run import Run
from pyomo_dcscp.descent.stepping import GIVEN, Stepping
from pyomo_dcscp.engines.subproblem import EngineStatus
from pyomo_dcscp.linalg.arrays import NO_VALUES, ByRow, BySide
from pyomo_dcscp.linalg.precision import NOISE, SLIGHT
from pyomo_dcscp.problem.prepared import screening
from pyomo_dcscp.problem.prepared.pieces import Piece
from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.problem.sides import per_side

# Smaller values of these three give more steps, and a polish that starts nearer to its end.
PROGRESS = 1e-3  # a relative gain in the merit function below this is slow
DEPTH = 1e-3  # a scaled violation below this may be left to the polish
STRIDE = 0.05  # a scaled step below this, to such a point, shows that the basin is found
SIZE_FLOOR = 0.01  # progress on an objective near zero is measured against this share of its variation
DESCENT_SHARE = 0.5  # of the time limit, after which the polish takes over
ROUGH = 2e-8, 1e-5  # the range of the accuracy asked of engines, for steps that a polish will follow
ROUGH_SHARE = 1e-4  # within that range, the error allowed relative to the objective
GROWTH = 4.0  # the factor on a row's mu while its slack is in use, squared when the steps are slow
RADIUS = 2.0  # of the box around each step, in scales; it keeps a subproblem bounded
SCREEN_RADIUS = 0.1  # of steps that leave rows out; short ones break few of them
MET = 1e-6  # the relative violation within which a hard row counts as met
UNPOLISHED = 1e-4  # of `tolerance`: the gain that ends steps which no polish follows
AT_A_VERTEX = 1e-2  # the same for LPs


class Reached(NamedTuple):
    point: Point
    multipliers: ByRow = NO_VALUES
    has_converged: bool = False


class StoppingRule(NamedTuple):
    """When the phase ends."""

    steps: int
    progress: float  # a relative gain in the merit function below this is slow
    depth: float  # a scaled violation below this may be left to the polish
    stride: float  # a scaled step below this, to such a point, shows that the basin is found


def convex_steps(run: Run, point: Point, stepping: Stepping) -> Reached:
    prepared, stop = run.prepared, _stopping_rule(run, stepping)
    if not stop.steps:
        return Reached(point)
    soft = prepared.sides.soft & (per_side(prepared.sides.has_no_interior) | (not stepping.stay_feasible))
    mu, units = np.full(len(soft), stepping.penalty), point.row_sizes[0] / per_side(point.row_sizes)
    last = Reached(point)
    for _ in range(stop.steps):
        run.check_limits()
        penalty = np.where(soft, mu * units, np.inf)
        if (step := _recovering_step(run, point, penalty)) is None:
            break
        gain = point.merit(penalty) - step.point.merit(penalty)
        size = max(abs(step.point.objective), SIZE_FLOOR * step.point.row_sizes[0])
        if gain < -NOISE * size and (point.excess <= MET * prepared.scale.sides)[np.isinf(penalty)].all():
            step, gain = step._replace(point=point), 0.0  # the engine's error is larger than what is left to gain
        else:
            run.record(point, step.point, float(mu[soft].max(initial=0.0)))
        previous, point = point, step.point
        if has_diverged(point) and not has_diverged(previous):
            check_for_ray(run, point)

        depth = (point.excess / per_side(point.row_sizes))[soft].max(initial=0.0)
        stride = np.abs((point.x - previous.x) / point.step_units).max()
        is_slow = abs(gain) <= stop.progress * size
        last = Reached(point, step.multipliers, is_slow and depth <= stop.depth)
        if last.has_converged or (depth <= stop.depth and stride <= stop.stride):
            break
        is_late = run.settings.polish and run.clock.is_past(DESCENT_SHARE)
        if is_late or (is_slow and mu.max() >= PENALTY_RANGE):
            break
        in_use = step.slacks > SLIGHT * per_side(previous.row_sizes)
        if in_use.any() and depth > NOISE:
            growth = run.settings.penalty_growth or GROWTH ** (1 + is_slow)
            mu = np.minimum(mu * np.where(in_use, growth, 1.0), PENALTY_RANGE)
    return last


def _stopping_rule(run: Run, stepping: Stepping) -> StoppingRule:
    """Linear subproblems are cheap and soon end at a vertex. Curved ones converge slowly, and cost more."""
    prepared, tolerance = run.prepared, run.settings.tolerance
    if not run.settings.polish:
        return StoppingRule(run.settings.max_iterations + 1, UNPOLISHED * tolerance, NOISE, 0.0)
    steps = budget.affordable_steps(prepared, stepping.effort)
    if not steps and not run.settings.steers_convex_steps:
        return StoppingRule(0, 0.0, 0.0, 0.0)
    if prepared.convexity.subproblem_is_lp:
        return StoppingRule(steps, AT_A_VERTEX * tolerance, DEPTH, 0.0)
    if run.settings.steers_convex_steps:
        steps = budget.usual_steps(prepared, stepping.effort)
    # Along curved equalities a large penalty allows only short steps, so being near them is enough.
    creeps = stepping.penalty >= GIVEN.penalty and prepared.sides.has_no_interior.any()
    return StoppingRule(steps, PROGRESS, DEPTH, np.inf if creeps else STRIDE)


def _recovering_step(run: Run, point: Point, penalty: BySide) -> Step | None:
    """Where a step fails, the point may lie far from Omega, or the subproblem be badly conditioned."""
    relative = ROUGH_SHARE * point.objective_size / point.row_sizes[0]
    accuracy = float(np.clip(relative, *ROUGH)) if run.settings.polish else FINE
    radius = SCREEN_RADIUS if screening.is_crowded(run.prepared.problem, run.prepared.sides.linear) else RADIUS
    request = Request(Piece.at(point, branched=False).sides, penalty, 1.0, run.settings.proximal, radius)
    step = run.stepper.step(point, request, accuracy)
    if isinstance(step, EngineStatus):
        run.check_clock()
        point = project(run, point, accuracy)
        request = replace(request, sides=Piece.at(point, branched=False).sides)
        step = run.stepper.step(point, request, accuracy)
    if isinstance(step, EngineStatus):
        step = run.own_stepper.step(point, replace(request, proximal=point.row_sizes[0], radius=0.1), accuracy)
    run.check_clock()
    return None if isinstance(step, EngineStatus) else step
