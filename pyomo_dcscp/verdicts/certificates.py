"""The evidence for "global" and "proven infeasible", checked on the problem's own numbers.

Both rest on one inequality. With multipliers of the right sign on convex rows, L is convex and lies below the objective
at every feasible point. So the least value of its tangent over a box is a lower bound. With no objective, a bound
above zero is Farkas's certificate that there is no feasible point. Any x and y give a valid bound.
"""

import numpy as np

from pyomo_dcscp.linalg.arrays import ByRow, ByVariable, SideMask, add_up
from pyomo_dcscp.prepared.lagrangian import Lagrangian
from pyomo_dcscp.prepared.point import Point
from pyomo_dcscp.prepared.prepared import Prepared
from pyomo_dcscp.problem.sides import LOWER, UPPER, in_pairs
from pyomo_dcscp.problem.smooth import Limits
from pyomo_dcscp.problem.tightening import tighten
from pyomo_dcscp.verdicts.stationarity import Stationary

GAP = 1e-5  # relative to the objective, or to its least term if it is near zero
CANCELLED = 1e-14  # a residual below this share of its terms is rounding, and is not followed to infinity
ROUNDING = 1e-13  # of L, relative to its terms
CORRECTIONS = 6  # Newton steps on x and y, to cancel the residuals of variables that could go far
INSIDE = 1e-5  # a variable this many of its units from its bounds, or a row as far from its own, is not held


def is_global(found: Stationary) -> bool:
    point, prepared = found.point, found.point.prepared
    if not (prepared.is_convex and prepared.is_proven):
        return False
    target = point.objective - GAP * max(abs(point.objective), min(prepared.scale.least_cost, 1.0))
    if prepared.is_system:
        return True
    own = found.lagrangian  # over the bounds as written, which spares the ranges
    if prepared.is_sum_of_squares and _falls(prepared, own).sum() < _margin(prepared, own, target):
        return True
    if _is_bounded_below(point, found.multipliers, prepared.imposed, prepared.ranges, target):
        return True
    if prepared.objective_floor >= target:
        return True
    # Only points that are at least as good matter, and they may lie in a far smaller box.
    row_lower, row_upper = prepared.relaxed_rows
    box = tighten(prepared.problem.tape.layout, *prepared.ranges, row_lower, np.append(point.objective, row_upper[1:]))
    return _is_bounded_below(point, found.multipliers, prepared.imposed, box, target)


def is_empty(point: Point, multipliers: ByRow) -> bool:
    """Whether these multipliers, from the least violation of Omega's rows, prove that no point meets them."""
    prepared = point.prepared
    return _is_bounded_below(point, np.append(0.0, multipliers[1:]), prepared.omega, prepared.ranges, 0.0)


def _is_bounded_below(
    point: Point, y: ByRow, sides: SideMask, box: tuple[ByVariable, ByVariable], target: float
) -> bool:
    prepared, problem, (lower, upper) = point.prepared, point.prepared.problem, box
    rows = np.where(sides[LOWER], problem.row_lower, -np.inf), np.where(sides[UPPER], problem.row_upper, np.inf)
    limits = Limits(lower, upper, *rows)
    x, is_inside = (
        np.clip(point.x, *prepared.ranges),
        np.minimum(point.x - lower, upper - point.x) > INSIDE * point.step_units,
    )
    wanted = is_inside.copy()
    for step in range(CORRECTIONS + 1):
        lagrangian = Lagrangian(problem, problem.tape.at(x), y, limits)
        if not (lagrangian.here.is_defined and np.isfinite(lagrangian.gradient).all()):
            return False
        falls = _falls(prepared, lagrangian)
        margin = _margin(prepared, lagrangian, target)
        if falls.sum() < margin:
            return True
        if not step:  # an interior-point method leaves small multipliers on rows that hold nothing
            y = lagrangian.y * (lagrangian.row_room <= INSIDE * point.row_sizes)
            lagrangian = Lagrangian(problem, lagrangian.here, y, limits)
            falls = _falls(prepared, lagrangian)
        wanted |= falls > abs(margin) / len(falls)
        corrected = lagrangian.corrected(wanted, point.step_units * is_inside, multiplier_units(point, lagrangian))
        x, y = (np.clip(corrected[0], *prepared.ranges), corrected[1]) if corrected else (x, lagrangian.y)
    return False


def multiplier_units(point: Point, lagrangian: Lagrangian) -> ByRow:
    """An inequality's multiplier changes in proportion to itself, which keeps its sign. An equality's may leave 0."""
    weights, limits = np.abs(lagrangian.y) * point.row_sizes, lagrangian.limits
    least = weights[weights > 0].min(initial=np.inf)
    is_free = (limits.row_lower == limits.row_upper) & (least < np.inf)
    return np.where(is_free, np.maximum(weights, least), weights) / point.row_sizes


def _falls(prepared: Prepared, lagrangian: Lagrangian) -> ByVariable:
    """By variable: how far the tangent of L falls along it, within the box."""
    x, cones, (i, j, curvatures) = lagrangian.x, prepared.problem.cones, lagrangian.hessian
    terms = lagrangian.terms + add_up(i, np.abs(curvatures) * prepared.scale.magnitude(x)[j], len(x))
    terms[cones.heads] += add_up(cones.owner, terms[cones.members], len(cones.heads))
    slopes, room = np.abs(lagrangian.residual), lagrangian.room(*lagrangian.limits[:2])
    return slopes * np.where(slopes <= CANCELLED * terms, np.minimum(room, 10 * prepared.scale.step_units(x)), room)


def _margin(prepared: Prepared, lagrangian: Lagrangian, target: float) -> float:
    """How far L may fall and stay above the target."""
    terms = in_pairs(prepared.scale.terms(lagrangian.here)).max(axis=1)
    rounding = ROUNDING * float(np.abs(lagrangian.y[1:]) @ terms[1:])
    return float(lagrangian.value - lagrangian.cone_gaps.sum() - rounding - target)
