"""A MILP in numbers that HiGHS can take. What it cannot take is relaxed, so that a bound still holds.

Beyond these limits HiGHS has cut off optima, and has ended the process. Powers of two scale it, which changes no digit.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pyomo_dcscp.linalg.arrays import Floats, Mask, add_up, largest
from pyomo_dcscp.linalg.precision import DRIFT, VAST

FARTHEST = 1e9  # of a scaled bound; beyond, rounding exceeds HiGHS's tolerance
COSTS = 1e-6, 1e7  # a smaller scaled cost is below the dual tolerance, and a larger one hides the others
MOST_MULTIPLE = 10  # of its least entry, in a row that is put in whole numbers; a big M is scaled better otherwise
OBJECTIVE = 100.0  # the scaled size of the objective
RESOLUTION = 1e-7  # of the scaled objective, within which HiGHS takes two values to be one


class Rows(NamedTuple):
    matrix: sparse.csr_array
    lower: Floats
    upper: Floats


class Milp(NamedTuple):
    """min cost'v + offset. `sizes` has each column's typical size, which is 1 for an integer."""

    cost: Floats
    offset: float
    rows: Rows
    lower: Floats
    upper: Floats
    is_integer: Mask
    sizes: Floats


class Scaled(NamedTuple):
    """The first MILP's v is origin + sizes * this one's, and its objective is `unit` times this one's."""

    milp: Milp
    origin: Floats
    unit: float
    is_relaxation: bool  # else a term with no bound was left out
    has_lost_bounds: bool  # so it may be unbounded where the first is not

    def size_for(self, first: Milp, solution: Floats) -> float:
        """0, or if a solution of the first pays a penalty that is cut down here, a size at which none such is."""
        costs, own = np.abs(first.cost * self.milp.sizes), (solution - self.origin) / self.milp.sizes
        ends = np.where(first.cost > 0, self.milp.lower, self.milp.upper)
        is_paid = (costs > COSTS[1] * self.unit) & (np.abs(own - ends) > RESOLUTION)
        return float(2 * OBJECTIVE * costs[is_paid].max(initial=0.0) / COSTS[1])


def scaled_for_highs(milp: Milp, objective_size: float, is_coarse: bool = False) -> Scaled:
    """If it `is_coarse`, or a row asks for it, a column with a vast range is scaled to it, as a continuous one."""
    origin = np.clip(0.0, milp.lower, milp.upper)
    origin *= (np.abs(origin) > FARTHEST**0.5 * milp.sizes) | (milp.lower == milp.upper)
    lower, upper, shift = milp.lower - origin, milp.upper - origin, milp.rows.matrix @ origin
    rows = Rows(milp.rows.matrix, milp.rows.lower - shift, milp.rows.upper - shift)
    sizes, is_integer = _power_of_two(milp.sizes), milp.is_integer
    if is_coarse or _demand(rows, sizes) > FARTHEST:
        reach = np.minimum(np.maximum(-lower, upper) / sizes, max(_demand(rows, sizes, both_ways=True), FARTHEST))
        reach = np.where(np.isfinite(upper - lower) & is_coarse, np.maximum(-lower, upper) / sizes, reach)
        is_vast = reach >= FARTHEST
        sizes, is_integer = sizes * np.where(is_vast, _power_of_two(reach / 1e3), 1.0), is_integer & ~is_vast
    lower, upper = lower / sizes, upper / sizes
    rows, keeps_rows = _narrowed(rows, sizes * (lower < upper), lower, upper)
    rows = _in_whole_numbers(rows, is_integer)
    cost, constant, unit, keeps_costs = _costs(milp.cost * sizes * (lower < upper), lower, upper, objective_size)
    ends = np.abs(np.concatenate([lower, upper, rows.lower, rows.upper]))
    offset = (milp.offset + milp.cost @ origin + constant) / unit
    rows = Rows(rows.matrix, *_within_reach(rows.lower, rows.upper))
    scaled = Milp(cost, offset, rows, *_within_reach(lower, upper), is_integer, sizes)
    return Scaled(scaled, origin, unit, keeps_rows and keeps_costs, bool(((ends > FARTHEST) & (ends < np.inf)).any()))


def _demand(rows: Rows, sizes: Floats, both_ways: bool = False) -> float:
    """How far from zero, in its size, some column has to go to meet a row; or, `both_ways`, to reach any bound."""
    entries = sparse.coo_array(rows.matrix)
    steepest = largest(entries.row, entries.data * sizes[entries.col], len(rows.lower))
    ends = np.array([rows.lower, -rows.upper])
    ends = np.where(np.isfinite(ends), np.abs(ends) if both_ways else ends, 0.0).max(axis=0)
    return float((ends / np.where(steepest > 0, steepest, np.inf)).max(initial=0.0))


def _narrowed(rows: Rows, sizes: Floats, lower: Floats, upper: Floats) -> tuple[Rows, bool]:
    """Each row loses the entries that are tiny beside its largest, and its bounds make way for them.

    It is then divided by the geometric mean of its extreme entries, so that a big M does not hide the rest.
    """
    entries, count = sparse.coo_array(rows.matrix), len(rows.lower)
    used = entries.data * sizes[entries.col] != 0
    row, column = entries.row[used], entries.col[used]
    values = entries.data[used] * sizes[column]
    most = largest(row, values, count)
    is_kept = np.abs(values) * VAST >= most[row]
    lows, highs = np.sort(values[~is_kept] * np.array([lower, upper])[:, column[~is_kept]], axis=0)
    is_endless = (np.isinf(lows) & np.isfinite(rows.upper[row[~is_kept]])) | (
        np.isinf(highs) & np.isfinite(rows.lower[row[~is_kept]])
    )
    least, greatest = (add_up(row[~is_kept], np.where(np.isfinite(end), end, 0.0), count) for end in (lows, highs))
    row, column, values = row[is_kept], column[is_kept], values[is_kept]
    weights = 1 / _power_of_two(np.where(most > 0, np.sqrt(most / largest(row, 1 / values, count)), 1.0))
    matrix = sparse.csr_array((values * weights[row], (row, column)), shape=rows.matrix.shape)
    return Rows(matrix, (rows.lower - greatest) * weights, (rows.upper - least) * weights), not is_endless.any()


def _in_whole_numbers(rows: Rows, is_integer: Mask) -> Rows:
    """A row of integers whose entries are multiples of the least is divided by it, so that HiGHS rounds its ends."""
    entries, count = sparse.coo_array(rows.matrix), len(rows.lower)
    weights = largest(entries.row, 1 / entries.data, count)
    multiples = entries.data * weights[entries.row]
    is_odd = ~is_integer[entries.col] | (np.abs(multiples - np.round(multiples)) > DRIFT * np.abs(multiples))
    is_odd |= np.abs(multiples) > MOST_MULTIPLE
    is_whole = (add_up(entries.row, is_odd * 1.0, count) == 0) & (weights > 0)
    values, weights = np.where(is_whole[entries.row], np.round(multiples), entries.data), np.where(is_whole, weights, 1)
    matrix = sparse.csr_array((values, (entries.row, entries.col)), shape=rows.matrix.shape)
    return Rows(matrix, rows.lower * weights, rows.upper * weights)


def _costs(cost: Floats, lower: Floats, upper: Floats, size: float) -> tuple[Floats, float, float, bool]:
    """Scaled costs, a constant, their unit, and whether they give no higher a value than the first anywhere.

    From a column's cheaper end, any smaller cost is a relaxation. So a penalty is cut down, and a faint cost left out.
    """
    if not cost.any():
        return cost, 0.0, 1.0, True
    sizes, end = np.abs(cost), np.where(cost > 0, lower, upper)
    has_end = np.abs(end) <= FARTHEST
    unit = max(min(size / OBJECTIVE, sizes.max()), sizes[~has_end].max(initial=0.0) / COSTS[1])
    unit = float(_power_of_two(unit))
    is_faint = (sizes > 0) & (sizes < COSTS[0] * unit)
    taken = np.where(has_end, np.sign(cost) * np.minimum(sizes, COSTS[1] * unit) * ~is_faint, cost)
    constant = float((cost - taken)[has_end] @ end[has_end])
    return taken / unit, constant, unit, not (is_faint & ~has_end).any()


def _within_reach(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """A far bound is left out, and one that would hold a value far from zero is drawn in."""
    lower, upper = np.minimum(lower, FARTHEST), np.maximum(upper, -FARTHEST)
    return np.where(lower < -FARTHEST, -np.inf, lower), np.where(upper > FARTHEST, np.inf, upper)


def _power_of_two(values: Any) -> Any:
    return 2.0 ** np.round(np.log2(values))
