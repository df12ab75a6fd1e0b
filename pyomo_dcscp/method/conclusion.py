"""How a run ended, checked on the problem as the user wrote it."""

import numpy as np

from pyomo_dcscp.method import tuning
from pyomo_dcscp.method.outcome import Outcome, Status
from pyomo_dcscp.method.point import Point
from pyomo_dcscp.method.run import Ended, Run
from pyomo_dcscp.method.stationarity import Stationary
from pyomo_dcscp.problem.arrays import Array
from pyomo_dcscp.problem.problem import Problem

WORST_ROWS = 3


def conclude(run: Run, ending: Stationary | Ended) -> Outcome:
    prepared, original = run.prepared, run.prepared.original
    point: Point | None
    if isinstance(ending, Stationary):
        outcome, point = Outcome(Status.OPTIMAL), ending.point
        outcome.is_global = prepared.is_convex and prepared.is_proven
        outcome.duals, outcome.reduced_costs = _multipliers(ending)
    else:
        outcome = Outcome(ending.status, ending.detail)
        point = None if ending.status is Status.UNBOUNDED else run.best
        if point is not None and ending.status in (Status.PROVEN_INFEASIBLE, Status.LOCALLY_INFEASIBLE):
            outcome.status = Status.STALLED  # a point met the rows within the tolerance
        if point is None and (witness := ending.witness or run.closest) and ending.status is not Status.UNBOUNDED:
            outcome.worst_rows = _worst_rows(witness, ending.status is Status.PROVEN_INFEASIBLE)
    outcome.records, outcome.start = run.records, run.start
    if point is not None:
        values = original.tape.at(point.values).values
        if (original.excess(values) <= run.settings.feasibility_tolerance * original.units).all():
            outcome.x, outcome.objective, outcome.feasible_runs = (
                point.values,
                original.sense * float(values[0]) + 0.0,
                1,
            )
        else:
            detail = "Rounding breaks a row that defines the objective. Choose units that make its numbers smaller."
            return Outcome(Status.STALLED, detail, records=run.records)
    return outcome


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
        depth = np.fmax(problem.excess(constants) / problem.units, np.repeat(np.where(lower > upper, np.inf, 0.0), 2))
    depth[problem.bounds == -np.inf] = np.inf
    if depth.max() > tolerance:
        return Outcome(Status.PROVEN_INFEASIBLE, worst_rows=[(int(depth.argmax()) // 2, float(depth.max()))])
    return None


def _worst_rows(point: Point, in_omega: bool) -> list[tuple[int, float]]:
    units = point.prepared.original.units
    depth = np.maximum(point.excess[: len(units)], 0) / units * (point.prepared.omega[: len(units)] | (not in_omega))
    sides = np.argsort(-depth, kind="stable")[:WORST_ROWS]
    return [(int(side) // 2, float(depth[side])) for side in sides if depth[side] > 1e-4 * depth.max()]


def _multipliers(found: Stationary) -> tuple[Array, Array]:
    """The slopes of the optimal value in the rows' bounds and in the variables'."""
    prepared = found.point.prepared
    problem, original = prepared.problem, prepared.original
    found = found._replace(multipliers=found.multipliers + _of_written_products(found))
    y, gradient = found.multipliers[: len(original.forms)], found.gradient[: original.n]
    for variable, row, in_objective, in_row in problem.substitutions:
        y[row], gradient[variable] = -in_objective / in_row, 0.0
    for row, cone_row, side, t in problem.squared_cones:  # |w|^2 - t^2 has 2 t times the gradient of |w| - t
        height = t.constant + sum(a * found.point.x[i] for i, a in t.linear.items())
        y[row] = side * found.multipliers[cone_row] / (2 * height) if height > tuning.APEX else 0.0
    return -original.sense * y + 0.0, original.sense * gradient + 0.0


def _of_written_products(found: Stationary) -> Array:
    """A branch holds a variable at its bound with a force that is really the product row's."""
    problem, x, gradient = found.point.prepared.problem, found.point.x, found.gradient
    y = np.zeros(len(problem.forms))
    for pair in problem.pairs:
        for held, other in ((pair.first, pair.second), (pair.second, pair.first)):
            if not held.is_row and (gap := other.sign * (x[other.number] - other.level)) > 1e-6:
                needed = max(-held.sign * gradient[held.number], 0.0) / (pair.weight * gap)
                y[pair.row] = max(y[pair.row], needed, key=abs)
    return y
