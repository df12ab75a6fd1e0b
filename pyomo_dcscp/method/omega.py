"""Projection onto Omega, the convex part of the problem, or the proof that it is empty."""

import numpy as np

from pyomo_dcscp.method import tuning
from pyomo_dcscp.method.convex_model import Request
from pyomo_dcscp.method.outcome import Status
from pyomo_dcscp.method.point import Point
from pyomo_dcscp.method.run import Ended, Run
from pyomo_dcscp.method.stepper import Step
from pyomo_dcscp.problem.smooth import Role


def project(run: Run, point: Point, accuracy: float) -> Point:
    prepared = run.prepared
    no_slack = np.full(len(prepared.omega), np.inf)
    for _ in range(tuning.PROJECTIONS):  # one step may not come all the way to the edge of a domain
        if (point.excess <= 1e-9 * prepared.problem.fine_units)[prepared.omega].all():
            break
        run.check_clock()
        step = run.stepper.step(point, Request(prepared.omega, no_slack, objective=0.0, proximal=1.0), accuracy)
        if isinstance(step, Step):
            return step.point
        point = _least_violation(run, point)
    return point


def _least_violation(run: Run, point: Point) -> Point:
    """An engine's word that a problem is infeasible is not taken. The least violation is the proof."""
    prepared, problem = run.prepared, run.prepared.problem
    elastic = prepared.omega & np.repeat(problem.role == Role.USER, 2)
    penalty = np.where(elastic, np.repeat(1 / point.sizes, 2), np.inf)
    step = run.stepper.step(point, Request(prepared.omega, penalty, objective=0.0), tuning.FINE)
    run.check_clock()
    if not isinstance(step, Step):
        return point
    broken = elastic & (step.point.excess > run.settings.feasibility_tolerance * problem.fine_units)
    depth = (step.point.excess / np.repeat(step.point.sizes, 2))[broken].max(initial=0.0)
    if depth > 100 * tuning.FINE and not _is_held_off_an_edge(point, step.point):
        status = Status.PROVEN_INFEASIBLE if prepared.is_proven else Status.LOCALLY_INFEASIBLE
        raise Ended(status, witness=step.point)
    return step.point


def _is_held_off_an_edge(before: Point, after: Point) -> bool:
    """Whether the step went as near to the edge of a domain as one step may, with room still left."""
    problem = before.prepared.problem
    strict = np.repeat(problem.role == Role.STRICT_DOMAIN, 2) & before.prepared.wanted
    low, high = problem.strict_lower, problem.strict_upper
    old, new = (
        np.concatenate([-p.excess[strict], (p.x - problem.lower)[low], (problem.upper - p.x)[high]])
        for p in (before, after)
    )
    return bool(((new < 2 * tuning.EDGE_SHARE * old) & (new > 1e-12)).any())
