"""How a run ended, checked on the problem as the user wrote it."""

import numpy as np

from pyomo_dcscp.algorithms.duals import duals_and_reduced_costs
from pyomo_dcscp.prepared.point import Point
from pyomo_dcscp.problem.problem import Problem
from pyomo_dcscp.problem.sides import per_side, row_of
from pyomo_dcscp.stages.run import Ended, Run
from pyomo_dcscp.verdicts.certificates import is_global
from pyomo_dcscp.verdicts.outcome import Outcome, Status
from pyomo_dcscp.verdicts.stationarity import Stationary

NEGLIGIBLE = 1e-4  # a violation below this share of the worst is not named
WORST_ROWS = 3


def conclude(run: Run, ending: Stationary | Ended) -> Outcome:
    original = run.prepared.original
    point: Point | None
    if isinstance(ending, Stationary):
        outcome, point = Outcome(Status.OPTIMAL, is_global=is_global(ending)), ending.point
        outcome.multipliers = ending.multipliers
        outcome.duals, outcome.reduced_costs = duals_and_reduced_costs(run, ending)
    else:
        outcome, point = _without_an_optimum(run, ending)
    outcome.records, outcome.start = run.records, run.start
    if point is not None:
        outcome.x, outcome.feasible_runs = point.values, 1
        outcome.objective = original.sense * float(original.tape.at(point.values).values[0]) + 0.0
    return outcome


def _without_an_optimum(run: Run, ending: Ended) -> tuple[Outcome, Point | None]:
    outcome, witness = Outcome(ending.status, ending.detail), ending.witness or run.closest
    if ending.status is Status.UNBOUNDED:
        return outcome, None
    point = run.best
    if point is None and run.closest and run.closest.is_feasible_but_for_rounding(run.settings.feasibility_tolerance):
        point = run.closest  # the last check, by Pyomo, mends it or blames the rounding
    if point is not None and ending.status in (Status.PROVEN_INFEASIBLE, Status.LOCALLY_INFEASIBLE):
        outcome.status = Status.STALLED
    if point is None and witness is not None and witness.is_defined:
        outcome.worst_rows = _worst_rows(witness, ending.status is Status.PROVEN_INFEASIBLE)
        outcome.nearest, outcome.nearest_violation = witness.values, witness.infeasibility
    elif point is None and witness is not None:
        outcome.undefined = run.prepared.original.tape.at(witness.values).first_undefined()
    return outcome, point


def plain_contradiction(problem: Problem, tolerance: float) -> Outcome | None:
    """Crossed bounds, or a row with no variable that does not hold."""
    if len(
        crossed := np.flatnonzero(
            (problem.lower > problem.upper) | (problem.lower == np.inf) | (problem.upper == -np.inf)
        )
    ):
        return Outcome(Status.PROVEN_INFEASIBLE, crossed_variable=int(crossed[0]))
    lower, upper = problem.row_lower, problem.row_upper
    constants = np.array([form.constant if form.is_constant else np.nan for form in problem.forms])
    with np.errstate(invalid="ignore"):
        depth = np.fmax(problem.excess(constants) / problem.bound_sizes, per_side(np.where(lower > upper, np.inf, 0.0)))
    depth[problem.bounds == -np.inf] = np.inf
    if depth.max() > tolerance:
        return Outcome(Status.PROVEN_INFEASIBLE, worst_rows=[(row_of(int(depth.argmax())), float(depth.max()))])
    return None


def _worst_rows(point: Point, in_omega: bool) -> list[tuple[int, float]]:
    units = point.prepared.original.bound_sizes
    depth = np.maximum(point.excess[: len(units)], 0) / units * (point.prepared.omega[: len(units)] | (not in_omega))
    sides = np.argsort(-depth, kind="stable")[:WORST_ROWS]
    return [(row_of(int(side)), float(depth[side])) for side in sides if depth[side] > NEGLIGIBLE * depth.max()]
