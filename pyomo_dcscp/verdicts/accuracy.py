"""Whether an answer is right relative to its own size: each row to its terms, and each variable to the forces on it.

Stationarity weighs everything against the whole objective, so a large term can hide a wrong small one. This does not.
"""

import numpy as np

from pyomo_dcscp.prepared import tuning
from pyomo_dcscp.prepared.point import Point
from pyomo_dcscp.prepared.scale import ROUNDING
from pyomo_dcscp.verdicts.stationarity import Stationary

ACCURACY = 1e-6
TOTAL = 3e-6  # of the objective, for all gains together
LENIENCY = 1e3  # on a large model
NEAR_ZERO = 1e-4  # an objective that vanishes, as in an exact fit, is followed down to this share of its least term
SETTLED = 1e-10  # a Newton step below this share of a variable's size is of no account


def meets_own_size(point: Point) -> bool:
    own = slice(len(point.prepared.original.bound_sizes))
    return bool((point.excess <= ACCURACY * point.own_sizes + ROUNDING * point.terms)[own].all())


def finer_unit(found: Stationary) -> float | None:
    """The unit of the objective in which Newton's method should go on, or None if the answer is accurate."""
    point, lagrangian, scale = found.point, found.lagrangian, found.point.prepared.scale
    if point.prepared.is_system:
        return None if meets_own_size(point) else 1.0
    floor = min(scale.least_cost, max(abs(point.objective), NEAR_ZERO * min(scale.least_cost, 1.0)))
    gains = np.append(found.variable_gains, found.row_gains)
    if np.abs(gains).sum() + lagrangian.cone_gaps.sum() <= ACCURACY * floor:  # below every limit that follows
        return None if meets_own_size(point) else max(abs(point.objective), floor)
    is_settled = np.abs(lagrangian.residual) <= SETTLED * point.magnitude * lagrangian.hessian_diagonal
    gains[: len(is_settled)] *= ~is_settled
    weights = np.append(lagrangian.terms * point.magnitude, np.abs(found.multipliers) * point.row_sizes)
    weights = np.maximum(weights, floor)
    whole = max(abs(point.objective), floor)
    leniency = LENIENCY if point.prepared.entries > tuning.LARGE else 1.0
    if (failing := gains > leniency * ACCURACY * weights).any():
        return min(float(weights[failing].min()), whole)
    total = TOTAL if point.prepared.is_convex else TOTAL * np.sqrt(leniency)  # "global" needs a small gap
    if gains.sum() + lagrangian.cone_gaps.sum() > total * whole:
        return whole / max(1.0, len(gains) / 100)
    return None if meets_own_size(point) else whole
