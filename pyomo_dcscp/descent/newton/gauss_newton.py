"""Full Gauss-Newton steps on the rows as they are written. Each is the shortest, relative to the variables' values.

On a square system they are Newton's steps, and factorize the Jacobian alone.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyomo_dcscp.clock import LU, Clock
from pyomo_dcscp.linalg.arrays import ByRow, ByVariable, Floats, RowMask, VariableMask, add_up, largest
from pyomo_dcscp.linalg.lu import solved
from pyomo_dcscp.linalg.precision import DRIFT, NOISE, ROUNDING
from pyomo_dcscp.problem.prepared.prepared import Prepared

VANISHED = 1e-7  # of its typical size: the least unit of a variable
DAMPING = 1e-11  # a direction in which the scaled rows change less than this is left alone
HEAVIEST = 1e6  # of a row's weight, times its largest slope


class Iterate(NamedTuple):
    x: ByVariable
    residuals: ByRow
    sizes: ByRow  # each row's largest slope, in the variables' units
    is_met: bool  # every row, but for rounding
    is_cut: bool  # the step to it was cut off at a bound
    stride: float  # of that step, in the variables' units


def iterates(
    prepared: Prepared, x: ByVariable, box: tuple[ByVariable, ByVariable], clock: Clock, row_units: ByRow | None = None
) -> Iterator[Iterate]:
    """From x itself on, for as long as they are defined. Where the rows conflict, `row_units` weigh them."""
    problem, gradients = prepared.original, prepared.original.tape.gradients
    x, is_free, is_cut, stride = np.clip(x, *box), box[0] < box[1], False, np.inf
    floor, is_active = VANISHED * prepared.scale.typical[: problem.n], problem.row_lower == problem.row_upper
    while not clock.is_up:
        here, units = problem.tape.at(x), np.maximum(np.abs(x), floor)
        residuals = here.values - np.clip(here.values, problem.row_lower, problem.row_upper)
        slopes = here.jacobian * units[gradients.columns]
        if not np.isfinite(residuals.sum() + slopes.sum()):
            return
        terms = add_up(gradients.rows, np.abs(here.jacobian * x[gradients.columns]), len(residuals))
        sizes = largest(gradients.rows, slopes, len(residuals))
        allowed = np.maximum(DRIFT * terms + ROUNDING * sizes, NOISE * sizes * (stride <= NOISE))
        is_met = bool(((np.abs(residuals) <= allowed) | (gradients.row_count == 0)).all())
        yield Iterate(x, residuals, sizes, is_met, is_cut, stride)

        is_active = (is_active | (residuals != 0)) & (gradients.row_count > 0)
        scales = sizes if row_units is None else np.maximum(sizes / HEAVIEST, row_units[: len(sizes)])
        weights = is_active / np.where(scales > 0, scales, np.inf)
        step = _step(prepared, slopes * weights[gradients.rows], residuals * weights, is_free, is_active, clock)
        if step is None:
            return
        moved = x + step * units
        x, stride = np.clip(moved, *box), float(np.abs(step).max())
        is_cut, is_free = bool((x != moved).any()), is_free & (x == moved)


def _step(
    prepared: Prepared, slopes: Floats, residuals: ByRow, is_free: VariableMask, is_active: RowMask, clock: Clock
) -> ByVariable | None:
    gradients, step = prepared.original.tape.gradients, np.zeros(len(is_free))
    kept = (slopes != 0) & is_free[gradients.columns]
    i, j = (np.cumsum(is_active) - 1)[gradients.rows[kept]], (np.cumsum(is_free) - 1)[gradients.columns[kept]]
    height, width, solution = int(is_active.sum()), int(is_free.sum()), None
    if height == width:
        clock.count(LU, len(i))
        solution = solved(slopes[kept], i, j, -residuals[is_active])
    if solution is None:  # min |J d + r|^2 + |DAMPING d|^2, by its augmented system
        clock.count(1, len(i))
        every = np.arange(width + height)
        values = np.concatenate([slopes[kept], slopes[kept], np.where(every < width, DAMPING, -DAMPING)])
        rows, columns = np.concatenate([width + i, j, every]), np.concatenate([j, width + i, every])
        solution = solved(values, rows, columns, np.append(np.zeros(width), -residuals[is_active]))
    if solution is None:
        return None
    step[is_free] = solution[:width]
    return step
