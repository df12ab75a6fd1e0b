"""What the linear rows say once some variables are pinned. A big-M row becomes a bound, which suits Newton's method."""

import numpy as np

from pyomo_dcscp.linalg.arrays import Floats, Indices, add_up
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.problem.smooth import Limits

ROUNDS = 20  # each carries a pinned value one row further
TIGHT = 1e-10  # of a row's bound: room that is none
BROKEN = 1e-6  # and a violation that is no rounding


class Presolve:
    def __init__(self, prepared: Prepared) -> None:
        problem, layout = prepared.problem, prepared.problem.tape.layout
        self._is_linear = np.array([row > 0 and form.is_affine for row, form in enumerate(problem.forms)])
        rows = layout.linear.form - layout.outputs.start
        used = (rows >= 0) & self._is_linear[np.maximum(rows, 0)]
        self._rows, self._columns, self._values = rows[used], layout.linear.i[used], layout.linear.coefficient[used]
        self._constants = layout.constant[layout.outputs]
        self._is_integer = problem.is_integer

    def __call__(self, limits: Limits) -> Limits | None:
        """The same set, with bounds for the rows that have one free variable or no room. None if it is empty."""
        lower, upper, row_lower, row_upper = (end.copy() for end in limits)
        rows, columns, a, count = self._rows, self._columns, self._values, len(row_lower)
        sizes = np.maximum(np.abs(np.where(np.isfinite(row_upper), row_upper, np.nan_to_num(row_lower, neginf=0.0))), 1)
        for _ in range(ROUNDS):
            lows, highs = np.sort([a * lower[columns], a * upper[columns]], axis=0)
            least, most = (self._constants + add_up(rows, ends, count) for ends in (lows, highs))
            above, below = (row_upper - least) / sizes, (most - row_lower) / sizes  # the room on each side
            if (self._is_linear & ((above < -BROKEN) | (below < -BROKEN))).any():
                return None
            is_free = (lower < upper)[columns]
            is_single = add_up(rows, is_free, count) == 1
            pinned = self._constants + add_up(rows, np.where(is_free, 0.0, lows), count)
            single = np.sort([(end - pinned)[rows] / a for end in (row_lower, row_upper)], axis=0)

            # A row with no room holds each of its variables at one end.
            at_least, at_most = (above <= TIGHT)[rows], (below <= TIGHT)[rows]
            to_lower, to_upper = np.where(a > 0, at_least, at_most), np.where(a > 0, at_most, at_least)
            lo = np.where(to_upper, upper[columns], np.where(is_single[rows], single[0], -np.inf))
            hi = np.where(to_lower, lower[columns], np.where(is_single[rows], single[1], np.inf))
            new_lower, new_upper = self._narrowed(lower, upper, lo[is_free], hi[is_free], columns[is_free])
            if (new_lower - new_upper > BROKEN * np.maximum(np.abs(new_upper), 1.0)).any():
                return None
            is_same = np.array_equal(new_lower, lower) and np.array_equal(new_upper, upper)
            new_lower = np.minimum(new_lower, upper)
            lower, upper = new_lower, np.where(new_upper - new_lower <= TIGHT * np.abs(new_lower), new_lower, new_upper)
            upper = np.where(np.isfinite(lower), upper, new_upper)
            row_upper[self._is_linear & (is_single | (most <= row_upper)) & (row_lower < row_upper)] = np.inf
            row_lower[self._is_linear & (is_single | (least >= row_lower)) & (row_lower < row_upper)] = -np.inf
            if is_same:
                break
        return Limits(lower, upper, row_lower, row_upper)

    def _narrowed(
        self, lower: Floats, upper: Floats, lo: Floats, hi: Floats, columns: Indices
    ) -> tuple[Floats, Floats]:
        lower, upper = lower.copy(), upper.copy()
        np.fmax.at(lower, columns, lo)
        np.fmin.at(upper, columns, hi)
        whole = self._is_integer
        return np.where(whole, np.ceil(lower - BROKEN), lower), np.where(whole, np.floor(upper + BROKEN), upper)
