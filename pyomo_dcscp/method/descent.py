"""The SCP phase of 'auto': scaled Algorithm 2 with a rising penalty, until Newton's method would do better."""

from dataclasses import replace

import numpy as np

from pyomo_dcscp.engines.subproblem import Verdict
from pyomo_dcscp.method import tuning
from pyomo_dcscp.method.convex_model import Request
from pyomo_dcscp.method.omega import project
from pyomo_dcscp.method.pieces import Piece
from pyomo_dcscp.method.point import Point
from pyomo_dcscp.method.run import Run
from pyomo_dcscp.method.stepper import Step
from pyomo_dcscp.method.strategy import Strategy
from pyomo_dcscp.problem.arrays import NO_VALUES, Array


def descend(run: Run, point: Point, strategy: Strategy) -> Step:
    prepared = run.prepared
    step = Step(point, NO_VALUES, NO_VALUES)
    soft = prepared.soft & (np.repeat(prepared.has_no_interior, 2) | (not strategy.stay_feasible))
    mu = np.full(len(soft), strategy.penalty)
    if strategy.project and strategy.iterations:
        point = project(run, point, strategy.accuracy)
    units = point.sizes[0] / np.repeat(point.sizes, 2)
    first, previous, stuck = point, None, 0
    for k in range(strategy.iterations):
        run.check_limits()
        if strategy.reweigh:
            units = (point.sizes[0] if strategy.reweigh == 2 else first.sizes[0]) / np.repeat(point.sizes, 2)
        penalty = np.where(soft, mu * units, np.inf)
        request = Request(Piece.at(point, branched=False).sides, penalty, radius=strategy.radius)
        request.proximal = run.settings.proximal + strategy.proximal * point.sizes[0]
        base = _extrapolated(point, previous, penalty, strategy.momentum) if previous and strategy.momentum else point
        if (new := _recovering_step(run, base, request, strategy.accuracy)) is None:
            break
        step = new
        run.record(point, step.point, float(mu[soft].max(initial=0.0)))

        depth = np.where(soft, np.maximum(step.point.excess, 0), 0) / np.repeat(step.point.sizes, 2)
        slack = step.slacks / np.repeat(point.sizes, 2)
        gain = point.merit(penalty) - step.point.merit(penalty)
        size = max(abs(step.point.objective), strategy.floor * step.point.sizes[0])
        is_slow = k > 0 and gain <= strategy.progress * size
        previous, point = point, step.point
        if is_slow and (depth.max() <= strategy.depth or mu.max() > strategy.highest):
            break
        if slack.max() > 1e-6 and depth.max() > 1e-8:
            growth = strategy.growth * (strategy.stuck_growth if is_slow else 1.0)
            mu = np.minimum(mu * np.where(slack > 1e-6, growth, growth**strategy.shared), tuning.PENALTY_RANGE)
    return step


def _extrapolated(point: Point, previous: Point, penalty: Array, momentum: float) -> Point:
    """Any tangent of v gives a valid model, so take it further along the last step if the merit is lower there."""
    prepared = point.prepared
    ahead = Point(prepared, np.clip(point.x + momentum * (point.x - previous.x), prepared.lower, prepared.upper))
    if not ahead.is_defined or ahead.merit(penalty) > point.merit(penalty):
        return point
    inner = np.isinf(penalty) & ~prepared.omega
    return ahead if (ahead.excess[inner] <= 1e-9).all() else point


def _recovering_step(run: Run, point: Point, request: Request, accuracy: float) -> Step | None:
    step = run.stepper.step(point, request, accuracy)
    if isinstance(step, Verdict):  # the point may lie far from Omega, or the subproblem be badly conditioned
        run.check_clock()
        point = project(run, point, accuracy)
        request = replace(request, sides=Piece.at(point, branched=False).sides)
        step = run.stepper.step(point, request, accuracy)
    if isinstance(step, Verdict):
        step = run.stepper.step(point, replace(request, proximal=point.sizes[0], radius=0.1), accuracy)
    run.check_clock()
    return None if isinstance(step, Verdict) else step
