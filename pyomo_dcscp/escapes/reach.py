"""Where an escape looks, and what it accepts."""

import numpy as np

from pyomo_dcscp.linalg.arrays import ByVariable
from pyomo_dcscp.prepared import tuning
from pyomo_dcscp.prepared.point import Point
from pyomo_dcscp.stages.run import Run


def search_box(point: Point) -> tuple[ByVariable, ByVariable]:
    """The ranges, or some sizes around the point where they say little."""
    prepared = point.prepared
    reach = np.where(prepared.scale.is_boxed, np.inf, tuning.ESCAPE_REACH * point.step_units)
    return np.maximum(prepared.lower, point.x - reach), np.minimum(prepared.upper, point.x + reach)


def is_lower(run: Run, point: Point, than: Point) -> bool:
    gain = than.objective - point.objective
    return gain > tuning.SAME_VALUE * than.objective_size and point.is_defined and run.is_feasible(point)
