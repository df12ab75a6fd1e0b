"""Bounds on the variables that the rows imply, by interval propagation."""

import numpy as np

from pyomo_dcscp.clock import checkpoint
from pyomo_dcscp.expressions.atoms import ATOMS
from pyomo_dcscp.expressions.layout import Group, Layout
from pyomo_dcscp.expressions.ranges import Interval, Ranges, multiplied, scaled
from pyomo_dcscp.linalg.arrays import ByRow, ByVariable, Floats, Indices, add_up
from pyomo_dcscp.linalg.precision import HUGE
from pyomo_dcscp.problem.problem import Problem

ROUNDS = 4  # later rounds seldom change a range by much
EPSILON = np.finfo(float).eps  # for each term of a sum, relative to the sum of their sizes
MARGIN = 1e-6  # left around each derived bound, so that rounding cuts off nothing and the box keeps an interior


def tighten(layout: Layout, lower: ByVariable, upper: ByVariable, row_lower: ByRow, row_upper: ByRow) -> Interval:
    """A box within [lower, upper] that holds every feasible point. If the rows contradict it, the last that did not."""
    return _tightened(layout, lower, upper, row_lower, row_upper)[0]


def narrowed(
    layout: Layout, lower: ByVariable, upper: ByVariable, row_lower: ByRow, row_upper: ByRow
) -> Interval | None:
    """The same box, or None if the rows contradict it."""
    box, is_empty = _tightened(layout, lower, upper, row_lower, row_upper)
    if is_empty:
        return None
    with np.errstate(all="ignore"):
        return None if _Propagation(layout, *box, row_lower, row_upper).misses_a_row else box


def _tightened(
    layout: Layout, lower: ByVariable, upper: ByVariable, row_lower: ByRow, row_upper: ByRow
) -> tuple[Interval, bool]:
    with np.errstate(all="ignore"):
        for _ in range(ROUNDS):
            checkpoint(layout.size)
            lo, hi = _Propagation(layout, lower, upper, row_lower, row_upper).implied()
            lo, hi = lo - MARGIN * np.abs(lo), hi + MARGIN * np.abs(hi)
            lo = np.maximum(lower, np.where(np.abs(lo) < HUGE, lo, -np.inf))
            hi = np.minimum(upper, np.where(np.abs(hi) < HUGE, hi, np.inf))
            if (lo > hi).any():
                return (lower, upper), True
            shrunk = (
                (hi - lo < 0.8 * (upper - lower))
                | (np.isinf(lower) != np.isinf(lo))
                | (np.isinf(upper) != np.isinf(hi))
            )
            lower, upper = lo, hi
            if not shrunk.any():
                break
    return (lower, upper), False


def tighten_by_linear_rows(problem: Problem) -> Interval:
    """Every subproblem imposes these rows, so it imposes this box too."""
    linear = np.array([form.is_affine for form in problem.forms])
    rows = np.where(linear, problem.row_lower, -np.inf), np.where(linear, problem.row_upper, np.inf)
    return tighten(problem.tape.layout, problem.lower, problem.upper, *rows)


class _Propagation:
    """One pass from the rows' bounds down to the variables."""

    def __init__(
        self, layout: Layout, lower: ByVariable, upper: ByVariable, row_lower: ByRow, row_upper: ByRow
    ) -> None:
        self.layout, self.lower, self.upper = layout, lower, upper
        self.ranges = ranges = Ranges(layout, lower, upper)
        self.wanted_lo, self.wanted_hi = np.full(layout.size, -np.inf), np.full(layout.size, np.inf)
        self.wanted_lo[layout.outputs], self.wanted_hi[layout.outputs] = row_lower, row_upper

        atoms = layout.atoms
        of_atoms = scaled(atoms.coefficient, ranges.node_lo[atoms.i], ranges.node_hi[atoms.i])
        form = np.concatenate([layout.linear.form, layout.quadratic.form, atoms.form])
        count = np.bincount(form, minlength=layout.size) + 2
        self.totals = []  # for the terms' lower ends, then the upper: the sum of the finite, and how many are not
        for ends, outward in zip(map(np.concatenate, zip(ranges.linear, ranges.quadratic, of_atoms)), (-1, 1)):
            endless = ~(np.abs(ends) < HUGE)
            finite = np.where(endless, 0.0, ends)
            rounding = EPSILON * count * (np.abs(layout.constant) + add_up(form, np.abs(finite), layout.size))
            total = layout.constant + add_up(form, finite, layout.size) + outward * rounding
            self.totals.append((total, add_up(form, endless, layout.size)))

    @property
    def misses_a_row(self) -> bool:
        """Whether the range of one lies wholly outside its bounds."""
        (least, endless_below), (most, endless_above) = self.totals
        is_above, is_below = least > self.wanted_hi, most < self.wanted_lo
        return bool(((is_above & (endless_below == 0)) | (is_below & (endless_above == 0))).any())

    def implied(self) -> Interval:
        layout, ranges = self.layout, self.ranges
        node_lo, node_hi = ranges.node_lo.copy(), ranges.node_hi.copy()
        for span, terms, groups in reversed(layout.stages):
            for group in groups:
                self._invert(group, node_lo[group.nodes], node_hi[group.nodes])
            if len(terms.form):
                own = scaled(terms.coefficient, ranges.node_lo[terms.i], ranges.node_hi[terms.i])
                _narrow(node_lo, node_hi, terms.i, self._room(terms.form + span.start, terms.coefficient, own))

        lower, upper = np.full(layout.n, -np.inf), np.full(layout.n, np.inf)
        form, i, j, coefficient = layout.linear
        _narrow(lower, upper, i, self._room(form, coefficient, ranges.linear))
        form, i, j, coefficient = layout.quadratic
        if len(form):
            lo, hi = self._room(form, coefficient, ranges.quadratic)
            square = i == j
            root = np.sqrt(hi[square])
            _narrow(
                lower,
                upper,
                i[square],
                (np.where(self.lower[i[square]] >= 0, np.fmax(lo[square] ** 0.5, 0), -root), root),
            )
            for factor, other in ((i, j), (j, i)):
                usable = ~square & ((self.lower[other] > 0) | (self.upper[other] < 0))
                other = other[usable]
                quotient = multiplied(lo[usable], hi[usable], 1 / self.upper[other], 1 / self.lower[other])
                _narrow(lower, upper, factor[usable], quotient)
        return lower, upper

    def _room(self, form: Indices, coefficient: Floats, own: Interval) -> Interval:
        """What each term, less its coefficient, may be when the other terms of its form are at their extremes."""
        rest = []
        for (total, endless), end, infinity in zip(self.totals, own, (-np.inf, np.inf)):
            is_endless = ~(np.abs(end) < HUGE)
            rest.append(np.where(endless[form] > is_endless, infinity, total[form] - np.where(is_endless, 0.0, end)))
        return scaled(1 / coefficient, self.wanted_lo[form] - rest[1], self.wanted_hi[form] - rest[0])

    def _invert(self, group: Group, lo: Floats, hi: Floats) -> None:
        """Bound the arguments of nodes whose values must lie in [lo, hi]."""
        if group.kind == "max":
            self.wanted_hi[group.args] = np.repeat(hi, self.layout.arg_count[group.nodes])
        elif group.kind in ATOMS and (inverse := ATOMS[group.kind].inverse):
            a, b = inverse(lo, group.parameters), inverse(hi, group.parameters)
            a, b = np.minimum(a, b), np.maximum(a, b)
            if ATOMS[group.kind].turn is not None:
                even = (group.parameters >= 0) & (group.parameters % 2 == 0)
                positive = self.ranges.argument(group)[0] >= 0
                a, b = np.where(positive, a, np.where(even, -b, np.nan)), np.where(positive | even, b, np.nan)
            a, b = a - 4 * EPSILON * np.abs(a), b + 4 * EPSILON * np.abs(b)
            self.wanted_lo[group.args], self.wanted_hi[group.args] = np.fmax(a, -np.inf), np.fmin(b, np.inf)


def _narrow(lower: Floats, upper: Floats, index: Indices, interval: Interval) -> None:
    np.maximum.at(lower, index, np.fmax(interval[0], -np.inf))
    np.minimum.at(upper, index, np.fmin(interval[1], np.inf))
