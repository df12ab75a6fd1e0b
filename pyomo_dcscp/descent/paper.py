"""The paper's algorithms: 'scp' (Algorithm 1), 'relaxed' (Algorithm 2) and 'dca' (the penalty DCA of section 5)."""

from dataclasses import replace

import numpy as np

from pyomo_dcscp.descent.convex.convex_model import FINE, PENALTY_RANGE, Request
from pyomo_dcscp.descent.convex.projection import project
from pyomo_dcscp.descent.convex.stepper import Step
from pyomo_dcscp.descent.newton.polishing import CLOSE
from pyomo_dcscp.descent.newton.steps import local_solve, seek_divergence
from pyomo_dcscp.descent.run import Ended, Run
from pyomo_dcscp.engines.subproblem import EngineStatus
from pyomo_dcscp.linalg.arrays import BySide
from pyomo_dcscp.problem.prepared.pieces import Piece
from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.verdicts.evidence import Stop
from pyomo_dcscp.verdicts.stationarity import Stationary

PAPER_PENALTY = 1.0  # the first mu, unless the user gives one
PAPER_GROWTH = 2.0  # its factor; a larger one is feasible sooner, at a worse point
DESCENT = 1e-8  # a relative fall of the penalty function that is more than the engine's error
USE_RELAXED = "Use algorithm='relaxed' or 'auto'."


def run_paper(run: Run, start: Point) -> Stationary:
    settings = run.settings
    if settings.algorithm == "scp" and run.prepared.sides.has_no_interior.any():
        reason = "A curved equality or a complementarity pair leaves no interior, so 'scp' cannot move."
        raise Ended(Stop.STALLED, f"{reason} {USE_RELAXED}")
    run.consider(inside := project(run, start, FINE))
    step = _iterate(run, inside)
    found = local_solve(run, step.point, CLOSE) if settings.polish else None
    if found := found or run.confirm(step.point, step.multipliers):
        return found
    run.check_clock()
    if run.best is None:
        raise Ended(Stop.FINISHED, "A larger penalty or another start may help.", step.point)
    raise Ended(Stop.STALLED, "The steps fell below the tolerance. Lower it, or set polish=True.")


def _iterate(run: Run, point: Point) -> Step:
    """Algorithm 2. With mu = 0 no row takes a slack, which is Algorithm 1."""
    settings, epsilon = run.settings, run.settings.tolerance

    # Initialization: x^0 lies in Omega; choose mu.
    mu = 0.0 if settings.algorithm == "scp" else settings.penalty or PAPER_PENALTY
    growth, highest = settings.penalty_growth or PAPER_GROWTH, mu * PENALTY_RANGE
    while True:
        run.check_limits()
        can_grow = growth > 1 and mu < highest

        # Step 1: solve the convex subproblem at x^k, for x^(k+1) and the slacks s^(k+1).
        step = _step(run, point, penalty=np.where(run.prepared.sides.soft & (mu > 0), mu, np.inf))
        if step is EngineStatus.UNBOUNDED and can_grow:
            mu *= growth
            continue
        if isinstance(step, EngineStatus):
            run.check_clock()
            raise _failure(run, step)
        length, point = run.record(point, step.point, mu).step, step.point

        # Step 2: stop if |x^(k+1) - x^k| <= epsilon and |s^(k+1)| <= epsilon. Else update mu, and go on.
        slacks = np.maximum(point.excess[run.prepared.sides.soft], 0) if settings.algorithm == "dca" else step.slacks
        if np.linalg.norm(slacks) > epsilon and can_grow:
            mu *= growth
        elif length <= epsilon:
            return step


def _step(run: Run, point: Point, penalty: BySide) -> Step | EngineStatus:
    """The plain step; if that gains nothing, one from another piece at a kink, or else the proximal one (Remark 4)."""
    piece, settings = Piece.at(point, branched=False), run.settings
    request = Request(piece.sides, penalty, dca=settings.algorithm == "dca")

    def solve(request: Request) -> Step | EngineStatus:
        return run.stepper.step(point, request, FINE)

    def descends(step: Step | EngineStatus) -> bool:
        merit = point.merit(penalty)
        return isinstance(step, Step) and step.point.merit(penalty) < merit - DESCENT * run.prepared.scale.of_objective(
            merit
        )

    step = solve(request)
    if descends(step) or (point.excess > settings.feasibility_tolerance)[request.sides & np.isinf(penalty)].any():
        return step
    for other in piece.neighbours(point):
        if descends(across := solve(replace(request, sides=other.sides))):
            return across
    return solve(replace(request, proximal=settings.proximal)) if settings.proximal else step


def _failure(run: Run, verdict: EngineStatus) -> Ended:
    is_scp = run.settings.algorithm == "scp"
    if verdict is EngineStatus.INFEASIBLE and is_scp and run.best is None:
        return Ended(Stop.FINISHED, f"'scp' needs a start that is feasible, or nearly. {USE_RELAXED}")
    if verdict is not EngineStatus.UNBOUNDED:
        return Ended(Stop.STALLED, "No engine could solve a subproblem. Try algorithm='auto', which scales the model.")
    if run.best is not None:
        seek_divergence(run, run.best)
    return Ended(Stop.STALLED, "A subproblem is unbounded. Raise the penalty, give bounds, or use algorithm='auto'.")
