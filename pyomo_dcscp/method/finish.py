"""From a point near a solution to a confirmed one: polish, then look across the kinks that it lies on."""

from dataclasses import replace

import numpy as np

from pyomo_dcscp.method import tuning
from pyomo_dcscp.method.outcome import Status
from pyomo_dcscp.method.pieces import Piece
from pyomo_dcscp.method.point import Point
from pyomo_dcscp.method.polish import Manner, polish
from pyomo_dcscp.method.run import Ended, Run
from pyomo_dcscp.method.stationarity import Stationary
from pyomo_dcscp.problem.arrays import add_up


def finish(run: Run, point: Point, manner: Manner, branched: bool = True) -> Stationary | None:
    """Unless `branched`, Ipopt first meets the pairs as products, and so picks the branches itself."""
    if not branched and run.prepared.problem.pairs:
        for slack in tuning.PAIR_SLACKS:
            point = _polish(run, point, replace(Piece.at(point, branched=False), slack=slack * point.sizes), manner)[0]
            manner = manner._replace(barrier=tuning.NEAR)
    return cross_kinks(run, _polish(run, point, Piece.at(point), manner)[1])


def cross_kinks(run: Run, found: Stationary | None) -> Stationary | None:
    for _ in range(tuning.CROSSINGS):
        if found is None or (better := _across(run, found)) is None:
            break
        found = better
    return found


def _across(run: Run, found: Stationary) -> Stationary | None:
    for piece in found.piece.neighbours(found.point, found.pressure):
        better = _polish(run, found.point, piece, Manner(tuning.NEAR), unless_above=found.point.objective)[1]
        if better is not None:
            return better
    return None


def _polish(
    run: Run, point: Point, piece: Piece, manner: Manner, unless_above: float = np.inf
) -> tuple[Point, Stationary | None]:
    run.check_limits()
    polished = polish(point, piece.limits, manner, run.settings.feasibility_tolerance, run.clock)
    if polished is not None:
        run.consider(polished.point)
    run.check_clock()
    if polished is None or polished.point.objective > unless_above - 1e-7 * max(1.0, abs(point.objective)):
        return point, None
    new = polished.point
    if polished.diverged and new.objective < point.objective - max(1.0, abs(point.objective)) and _holds_roughly(new):
        raise Ended(Status.UNBOUNDED, f"The objective passed {run.prepared.original.sense * new.objective:.3g}.")
    if unless_above < np.inf and not run.is_feasible(new):
        return point, None
    run.record(point, new, 0.0, "polish")
    is_final = piece.branches is not None or not run.prepared.problem.pairs
    return new, run.confirm(new, polished.multipliers, piece) if is_final else None


def _holds_roughly(point: Point) -> bool:
    """Feasible, but for the rounding that such large values bring."""
    problem = point.prepared.problem
    gradients = problem.tape.gradients
    terms = add_up(gradients.rows, np.abs(point.here.jacobian * point.x[gradients.columns]), len(problem.forms))
    return bool((point.excess <= 1e-6 * problem.fine_units + 1e-14 * np.repeat(terms, 2)).all())
