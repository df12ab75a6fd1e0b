"""The paper's algorithms: 'scp' (Algorithm 1), 'relaxed' (Algorithm 2) and 'dca' (the penalty DCA of section 5)."""

from dataclasses import replace

import numpy as np

from pyomo_dcscp.engines.subproblem import Verdict
from pyomo_dcscp.method import tuning
from pyomo_dcscp.method.convex_model import Request
from pyomo_dcscp.method.finish import finish, seek_divergence
from pyomo_dcscp.method.omega import project
from pyomo_dcscp.method.outcome import Status
from pyomo_dcscp.method.pieces import Piece
from pyomo_dcscp.method.point import Point
from pyomo_dcscp.method.run import Ended, Run
from pyomo_dcscp.method.stationarity import Stationary
from pyomo_dcscp.method.stepper import Step
from pyomo_dcscp.problem.arrays import Array

USE_RELAXED = "Use algorithm='relaxed' or 'auto'."


def run_printed(run: Run, start: Point) -> Stationary:
    settings = run.settings
    if settings.algorithm == "scp" and run.prepared.has_no_interior.any():
        reason = "A curved equality or a complementarity pair leaves no interior, so 'scp' cannot move."
        raise Ended(Status.STALLED, f"{reason} {USE_RELAXED}")
    run.consider(inside := project(run, start, tuning.FINE))
    step = _iterate(run, inside)
    found = finish(run, step.point, tuning.CLOSE) if settings.polish else None
    if found := found or run.confirm(step.point, step.multipliers):
        return found
    run.check_clock()
    if run.best is None:
        raise Ended(Status.LOCALLY_INFEASIBLE, "A larger penalty or another start may help.", step.point)
    raise Ended(Status.STALLED, "The steps fell below the tolerance. Lower it, or set polish=True.")


def _iterate(run: Run, point: Point) -> Step:
    settings, epsilon = run.settings, run.settings.tolerance
    mu = 0.0 if settings.algorithm == "scp" else settings.penalty or tuning.PRINTED_PENALTY
    growth, highest = settings.penalty_growth or tuning.PRINTED_GROWTH, mu * tuning.PENALTY_RANGE
    while True:
        run.check_limits()
        can_grow = growth > 1 and mu < highest
        penalty = np.where(run.prepared.soft & (mu > 0), mu, np.inf)
        step = _step(run, point, penalty)
        if step is Verdict.UNBOUNDED and can_grow:
            mu *= growth
            continue
        if isinstance(step, Verdict):
            run.check_clock()
            raise _failure(run, step)

        length = run.record(point, step.point, mu).step
        point = step.point
        slack = np.linalg.norm(
            np.maximum(point.excess[run.prepared.soft], 0) if settings.algorithm == "dca" else step.slacks
        )
        if slack > epsilon and can_grow:
            mu *= growth
        elif length <= epsilon:
            return step


def _step(run: Run, point: Point, penalty: Array) -> Step | Verdict:
    """The plain step; if that gains nothing, one from another piece at a kink, or else the proximal one (Remark 4)."""
    piece, settings = Piece.at(point, branched=False), run.settings
    request = Request(piece.sides, penalty, dca=settings.algorithm == "dca")

    def solve(request: Request) -> Step | Verdict:
        return run.stepper.step(point, request, tuning.FINE)

    def descends(step: Step | Verdict) -> bool:
        merit = point.merit(penalty)
        return isinstance(step, Step) and step.point.merit(penalty) < merit - 1e-8 * run.prepared.scale.of_objective(
            merit
        )

    step = solve(request)
    if descends(step) or (point.excess > settings.feasibility_tolerance)[request.sides & np.isinf(penalty)].any():
        return step
    for other in piece.neighbours(point):
        if descends(across := solve(replace(request, sides=other.sides))):
            return across
    return solve(replace(request, proximal=settings.proximal)) if settings.proximal else step


def _failure(run: Run, verdict: Verdict) -> Ended:
    is_scp = run.settings.algorithm == "scp"
    if verdict is Verdict.INFEASIBLE and is_scp and run.best is None:
        return Ended(Status.LOCALLY_INFEASIBLE, f"'scp' needs a start that is feasible, or nearly. {USE_RELAXED}")
    if verdict is not Verdict.UNBOUNDED:
        return Ended(
            Status.STALLED, "No engine could solve a subproblem. Try algorithm='auto', which scales the model."
        )
    if run.best is not None:
        seek_divergence(run, run.best)
    return Ended(Status.STALLED, "A subproblem is unbounded. Raise the penalty, give bounds, or use algorithm='auto'.")
