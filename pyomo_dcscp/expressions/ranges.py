"""Interval arithmetic: the ranges of forms and nodes over a box."""

from functools import cached_property

import numpy as np

from pyomo_dcscp.expressions.atoms import ATOMS
from pyomo_dcscp.expressions.graph import ABSOLUTE
from pyomo_dcscp.expressions.layout import Group, Layout
from pyomo_dcscp.linalg.arrays import Floats, add_up

Interval = tuple[Floats, Floats]


def scaled(factor: Floats, lo: Floats, hi: Floats) -> Interval:
    a, b = factor * lo, factor * hi
    return np.minimum(a, b), np.maximum(a, b)


def multiplied(a_lo: Floats, a_hi: Floats, b_lo: Floats, b_hi: Floats) -> Interval:
    corners = np.array([a_lo * b_lo, a_lo * b_hi, a_hi * b_lo, a_hi * b_hi])
    corners[np.isnan(corners)] = 0.0  # zero times infinity
    return corners.min(axis=0), corners.max(axis=0)


class Ranges:
    """Bounds on every form and node of a layout, wherever in the box they are defined."""

    def __init__(self, layout: Layout, lower: Floats, upper: Floats) -> None:
        self.layout = layout
        linear, quadratic = layout.linear, layout.quadratic
        self.node_lo, self.node_hi = np.empty((2, len(layout.numbers)))
        with np.errstate(all="ignore"):
            self.linear = scaled(linear.coefficient, lower[linear.i], upper[linear.i])
            lo, hi = multiplied(lower[quadratic.i], upper[quadratic.i], lower[quadratic.j], upper[quadratic.j])
            lo = np.where(quadratic.i == quadratic.j, np.maximum(lo, 0), lo)
            self.quadratic = scaled(quadratic.coefficient, lo, hi)
            self.lo, self.hi = (
                layout.constant + add_up(linear.form, a, layout.size) + add_up(quadratic.form, b, layout.size)
                for a, b in zip(self.linear, self.quadratic)
            )
            for span, terms, groups in layout.stages:
                if len(terms.form):
                    lo, hi = scaled(terms.coefficient, self.node_lo[terms.i], self.node_hi[terms.i])
                    self.lo[span] += np.bincount(terms.form, lo, span.stop - span.start)
                    self.hi[span] += np.bincount(terms.form, hi, span.stop - span.start)
                self.lo[span], self.hi[span] = _widened(self.lo[span], self.hi[span])
                for group in groups:
                    self.node_lo[group.nodes], self.node_hi[group.nodes] = _widened(*self._image(group))

    @property
    def outputs(self) -> Interval:
        return self.lo[self.layout.outputs], self.hi[self.layout.outputs]

    def of_node(self, number: int) -> tuple[float, float]:
        place = self._places[number]
        return float(self.node_lo[place]), float(self.node_hi[place])

    def of_arg(self, number: int, position: int = 0) -> tuple[float, float]:
        form = self.layout.first_arg[self._places[number]] + position
        return float(self.lo[form]), float(self.hi[form])

    def shape(self, number: int) -> tuple[int, int]:
        """The monotonicity and curvature of a node's atom over the range of its argument."""
        return self._shapes[self._places[number]]

    @cached_property
    def _places(self) -> dict[int, int]:
        return {number: place for place, number in enumerate(self.layout.numbers.tolist())}

    @cached_property
    def _shapes(self) -> list[tuple[int, int]]:
        shapes = np.zeros((2, len(self.node_lo)), dtype=int)
        with np.errstate(all="ignore"):
            for stage in self.layout.stages:
                for group in stage.groups:
                    if group.kind in ATOMS:
                        shapes[:, group.nodes] = ATOMS[group.kind].shape(*self.argument(group), group.parameters)
        return list(zip(*shapes.tolist()))

    def argument(self, group: Group) -> Interval:
        """The range of an atom's argument within its domain. Zeros are signed so that 1/0 falls on the right side."""
        lo, hi = self.lo[group.args], self.hi[group.args]
        if group.kind != "square":
            distinct, which = np.unique(group.parameters, return_inverse=True)
            ends = np.array([ATOMS[group.kind].domain(p)[:2] for p in distinct.tolist()])[which]
            lo, hi = np.clip(lo, ends[:, 0], ends[:, 1]), np.clip(hi, ends[:, 0], ends[:, 1])
        return lo + 0.0, np.where((hi == 0) & (lo < 0), -0.0, hi)

    def _image(self, group: Group) -> Interval:
        lo, hi = self.lo[group.args], self.hi[group.args]
        if group.kind == "product":
            return multiplied(lo[::2], hi[::2], lo[1::2], hi[1::2])
        if group.kind == "external":
            return np.full(len(group.parameters), -np.inf), np.full(len(group.parameters), np.inf)
        if group.kind == "max":
            offsets = self.layout.offsets(group)
            floor = np.where(group.parameters == ABSOLUTE, 0.0, -np.inf)
            return np.maximum(np.maximum.reduceat(lo, offsets), floor), np.maximum.reduceat(hi, offsets)
        return ATOMS[group.kind].image(*self.argument(group), group.parameters)


def _widened(lo: Floats, hi: Floats) -> Interval:
    """An end that overflowed or is undefined says nothing."""
    return np.where(lo < np.inf, lo, -np.inf), np.where(hi > -np.inf, hi, np.inf)
