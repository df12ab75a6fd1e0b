"""The objective along whole lines through the point, and at points all over the box, evaluated in one batch.

The lines keep to the linear equalities. So this is for models with no curved ones, which no line would keep to.
"""

import numpy as np
from scipy.linalg import null_space

from pyomo_dcscp.clock import PIVOT
from pyomo_dcscp.descent.newton.steps import quick_solve
from pyomo_dcscp.descent.run import Run
from pyomo_dcscp.expressions.batches import values_at
from pyomo_dcscp.linalg.arrays import Floats, Indices
from pyomo_dcscp.linalg.precision import NOISE
from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.lower_points import is_lower, may_leave_minimum, search_box, through_lower_point
from pyomo_dcscp.search.move import Known, Move, Result, Task
from pyomo_dcscp.verdicts.stationarity import Stationary

MOST_SAMPLES = 1000  # in one scan; more find narrower wells
SCAN_ALLOWANCE = 100_000  # entries, over the samples of one scan
SCANS = 3  # in a row, each from the last one's lowest point
SCAN_WIDTH = 40  # the most variables; in more, lines seldom meet another well


def suits(prepared: Prepared, known: Known) -> bool:
    """A quadratic has no second minimum inside a line, and on a polytope other tangents find those at its ends."""
    problem = prepared.problem
    if (
        problem.auxiliaries
        or problem.graph.externals
        or problem.n > SCAN_WIDTH
        or not may_leave_minimum(prepared, known)
    ):
        return False
    equalities = np.flatnonzero(problem.row_lower == problem.row_upper)
    is_flat = all(problem.forms[row].is_affine for row in equalities)
    return is_flat and not (problem.is_quadratic and len(problem.forms) > 1)


def perform(run: Run, task: Task) -> Result:
    return through_lower_point(run, task, _scan, "scan", _by_quick_steps)


def _by_quick_steps(run: Run, point: Point) -> Stationary | None:
    return quick_solve(run, point, run.prepared.problem.objective_alone())


def _scan(run: Run, point: Point, effort: float) -> Point | None:
    prepared, problem = run.prepared, run.prepared.problem
    count = round(effort * min(MOST_SAMPLES, SCAN_ALLOWANCE / prepared.problem.entries))
    basis = _directions(point, np.flatnonzero(problem.row_lower == problem.row_upper))
    if not (count and basis.shape[1]):
        return None
    best = point
    for _ in range(SCANS):
        samples = _samples(best, basis, count, run.rng)
        run.clock.count(PIVOT * count, problem.entries)
        values = values_at(problem.tape.layout, samples)
        excess = np.maximum(values - problem.row_upper[:, None], problem.row_lower[:, None] - values)
        is_met = (excess <= NOISE * point.row_sizes[:, None]).all(axis=0) & np.isfinite(values[0])
        lowest = Point(prepared, samples[:, np.where(is_met, values[0], np.inf).argmin()].copy())
        if not is_lower(run, lowest, best):
            break
        best = lowest
    return None if best is point else best


def _directions(point: Point, equalities: Indices) -> Floats:
    """Columns that span the moves along the equalities."""
    problem, gradients = point.prepared.problem, point.prepared.problem.tape.gradients
    basis = np.diag(point.step_units)[:, problem.lower < problem.upper]
    if not len(equalities):
        return basis
    jacobian = np.zeros((len(problem.forms), problem.n))
    jacobian[gradients.rows, gradients.columns] = point.here.jacobian / point.row_sizes[gradients.rows]
    return basis @ null_space(jacobian[equalities] @ basis)


def _samples(point: Point, basis: Floats, count: int, rng: np.random.Generator) -> Floats:
    """As columns. Half lie on the lines of the basis, and half in random directions."""
    (lower, upper), x, width = search_box(point), point.x[:, None], basis.shape[1]
    mixtures = rng.normal(size=(width, count))
    mixtures[:, ::2] *= np.arange(width)[:, None] == rng.integers(width, size=mixtures[0, ::2].shape)
    directions = basis @ mixtures
    room = np.where(directions > 0, upper[:, None] - x, lower[:, None] - x) / directions
    longest = np.where(np.abs(directions) > 1e-12 * np.abs(directions).max(axis=0), room, np.inf).min(axis=0)
    # Short steps are drawn more often, in case the box is far wider than the part of it that matters.
    shares = rng.random(count) ** rng.choice([1, 1, 3], count)
    return np.clip(x + directions * longest * shares, lower[:, None], upper[:, None])


MOVE = Move(perform, suits, tries=1, share=3.0, bought_effort=20.0)
