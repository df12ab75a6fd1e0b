"""Whether a feasible point meets the KKT conditions on its piece, whatever an engine said of it.

Each residual is weighed by what the objective could gain from it, so the test does not depend on units.
"""

from typing import NamedTuple

import numpy as np

from pyomo_dcscp.engines.choice import Engines
from pyomo_dcscp.engines.subproblem import Subproblem, Verdict
from pyomo_dcscp.method import tuning
from pyomo_dcscp.method.pieces import Piece
from pyomo_dcscp.method.point import Point
from pyomo_dcscp.problem.arrays import NO_INDICES, Array, add_up, spans
from pyomo_dcscp.splitting.squares import Squares


class Stationary(NamedTuple):
    point: Point
    piece: Piece
    multipliers: Array  # y in f + y'rows

    @property
    def gradient(self) -> Array:
        """Of the Lagrangian."""
        gradients = self.point.prepared.problem.tape.gradients
        return add_up(gradients.columns, self.point.here.jacobian * self.multipliers[gradients.rows], len(self.point.x))

    @property
    def pressure(self) -> Array:
        return np.append(self.gradient, -self.multipliers)


def confirm(point: Point, piece: Piece, guess: Array, tolerance: float, engines: Engines) -> Stationary | None:
    """Tries the guessed multipliers, and then the best ones."""
    if len(guess) and holds(found := _admissible(point, piece, guess), tolerance):
        return found
    best = _least_residual_multipliers(point, piece, engines)
    return found if best is not None and holds(found := _admissible(point, piece, best), tolerance) else None


def _admissible(point: Point, piece: Piece, multipliers: Array) -> Stationary:
    bounded = np.isfinite(np.where(multipliers > 0, piece.limits.row_upper, piece.limits.row_lower))
    multipliers = np.where(bounded, multipliers, 0.0)
    multipliers[0] = 1.0
    return Stationary(point, piece, multipliers)


def holds(candidate: Stationary, tolerance: float) -> bool:
    point, piece, y = candidate
    problem, limits, x, values = point.prepared.problem, piece.limits, point.x, point.here.values
    gradients, reach = problem.tape.gradients, np.maximum(np.abs(x), 1.0)
    in_cost = slice(gradients.row_count[0])
    variation = np.abs(point.here.jacobian[in_cost] * reach[gradients.columns[in_cost]]).max(initial=0.0)
    unit = max(problem.objective_unit, min(abs(point.objective), variation))

    active = np.flatnonzero(y[1:]) + 1
    room = np.where(y > 0, limits.row_upper - values, values - limits.row_lower)[active]
    if (np.abs(y[active]) * room > tolerance * unit).any():
        return False

    residual = candidate.gradient
    if len((cones := problem.cones).heads):  # the residual must point against the members
        force, t = np.sqrt(cones.dot(residual, residual)), x[cones.heads]
        if (force * t + cones.dot(residual, x) > tolerance * unit).any():
            return False
        surplus = residual[cones.heads] - force  # it must be borne by the head's bounds, or by the apex
        residual[cones.members], residual[cones.heads] = (
            0.0,
            surplus * ((surplus < 0) | (surplus * t > tolerance * unit)),
        )
    room = np.where(residual > 0, x - limits.lower, limits.upper - x)
    failing = np.abs(residual) * np.minimum(room, reach) > tolerance * unit
    if not failing.any():
        return True

    # What is left may be rounding among large terms, or lie where the curvature leaves nothing to gain.
    terms = add_up(gradients.columns, np.abs(point.here.jacobian * y[gradients.rows]), len(x))
    failing &= np.abs(residual) > tuning.CANCELLATION * terms
    hessians = problem.tape.hessians
    bend = add_up(hessians.rows, point.here.hessian(y) * (hessians.rows == hessians.columns), len(x))
    return bool((residual**2 <= tolerance**2 * max(unit, abs(point.objective)) * bend)[failing].all())


def _least_residual_multipliers(point: Point, piece: Piece, engines: Engines) -> Array | None:
    """Those of min grad f'd + |d|^2 / 2 over the tangents of the rows that are nearly active."""
    problem, limits, x, values = point.prepared.problem, piece.limits, point.x, point.here.values
    gradients, scale = problem.tape.gradients, np.maximum(np.abs(x), 1.0)
    slopes = point.here.jacobian * scale[gradients.columns]
    sizes = np.sqrt(add_up(gradients.rows, slopes**2, len(values)))
    weights = 1 / np.where(sizes > 0, sizes, 1.0)
    weights[0] = 1 / max(sizes[0], problem.objective_unit)

    def room(lower: Array, upper: Array) -> tuple[Array, Array]:
        return np.where(lower > -tuning.NEARLY_ACTIVE, 0.0, -np.inf), np.where(
            upper < tuning.NEARLY_ACTIVE, 0.0, np.inf
        )

    row_lower, row_upper = room((limits.row_lower - values) * weights, (limits.row_upper - values) * weights)
    rows = np.append(0, np.flatnonzero(((row_lower == 0) | (row_upper == 0)) & (sizes > 0)))
    places, owner = spans(gradients.row_start[rows], gradients.row_count[rows])
    bounds = room((limits.lower - x) / scale, (limits.upper - x) / scale)
    entries = owner, gradients.columns[places], slopes[places] * weights[rows][owner]
    every = np.arange(len(x))
    squares = Squares.of_diagonal(0 * every, every, np.full(len(x), 0.5))
    cone = Subproblem(
        x,
        scale,
        *bounds,
        row_lower[rows],
        row_upper[rows],
        *entries,
        squares,
        None,
        problem.cones,
        2 * rows,
        NO_INDICES,
    )
    solution = engines.solve(cone, 1e-8)
    if solution.verdict is not Verdict.SOLVED:
        return None
    return add_up(rows, solution.multipliers * weights[rows] / weights[0], len(values))
