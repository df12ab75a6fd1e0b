"""Linear steps on the L1 penalty function, with a price for each row, and a second-order correction where one fails.

Big Ms and fixed integers leave redundant rows and no interior. Newton's method fails on those, and these steps do not.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_dcscp.clock import Clock
from pyomo_dcscp.descent.linear.condensed import Condensed
from pyomo_dcscp.engines.elastic_lp import ElasticLp, LpAnswer
from pyomo_dcscp.linalg.arrays import ByVariable, Floats, Mask
from pyomo_dcscp.linalg.precision import SLIGHT, VAST
from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.problem.sides import row_of
from pyomo_dcscp.problem.smooth import Limits

# Prices are in sizes of the objective, for missing a row by its size.
GROWTH = 3.0  # of a row's price, while the LP would rather miss it
MARGIN = 1.5  # over its row's multiplier, towards which a price otherwise goes
INERTIA = 0.7  # the share of that way which is left after a step
SPREAD = 0.03  # the least price, over the highest, while rows are missed; else the violation only moves between rows
HIGHEST = 1e6  # beyond, the LP no longer sees the objective

# The trust region, in the variables' units.
FAR = 1e3  # for a variable that is in no curved term
SHORTEST = 1e-9
POOR, FAIR, GOOD = 0.1, 0.3, 0.5  # of the foreseen gain: it halves, the step is corrected, it doubles
REFUSED = 0.35  # of a step that lost, as the next radius
TURNED, PRESSED = 0.5, 1.5  # factors on one variable's share of it, if that turns back, or goes on to the end of it
LEAST_SHARE = 0.03

Room = tuple[Floats, Floats]  # by row: how far its value must rise, and how far it may


class _Place(NamedTuple):
    point: Point
    room: Room

    @property
    def misses(self) -> Floats:
        return np.maximum(np.maximum(self.room[0], -self.room[1]), 0.0)


class Walk:
    """Between steps, a caller may change the box, the radius and the costs."""

    def __init__(self, start: Point, limits: Limits, price: float, radius: float, clock: Clock) -> None:
        self._rows, self._limits, self._clock = (rows := Condensed(start, limits)), limits, clock
        self.lower, self.upper, self.radius = limits.lower.copy(), limits.upper.copy(), radius
        self.pull: ByVariable = np.zeros(len(start.x))  # a cost that is added to the objective, in its size
        point = rows.point(start.x)
        self._move_to(self._place(point if point.is_defined else start))
        self._least_price, self.prices = price, price * rows.is_soft
        self._shares, self._last_step = np.ones(len(rows.columns)), np.zeros(len(rows.columns))
        self._multipliers = 0 * self.prices
        self.stride = radius  # the least radius that would have allowed the last step
        self.misses_rows = False  # the last LP did
        self.is_at_a_vertex = False  # it foresaw no gain, and not for want of room

        has_lower, has_upper = (np.isfinite(end) for end in self._here.room)
        has_lower[row_of(start.prepared.problem.optional)] = True
        self._lp = ElasticLp(has_lower & rows.is_soft, has_upper & rows.is_soft, clock)
        self._is_waiting = rows.has_entries & (has_lower | has_upper)
        self._add_rows(~np.isin(np.arange(len(has_lower)), rows.defining))  # which wait until one is broken

    @property
    def point(self) -> Point:
        point = self._here.point
        x = np.clip(point.x, self._limits.lower, self._limits.upper)
        return point if np.array_equal(x, point.x) else Point(point.prepared, x)

    @property
    def violation(self) -> float:
        """The sum over the rows, in their sizes."""
        return float((self._here.misses / self._sizes).sum())

    @property
    def penalty(self) -> float:
        """What that violation costs, in the objective's own units."""
        return float(self.prices @ (self._here.misses / self._sizes) * self._sizes[0])

    @property
    def multipliers(self) -> Floats:
        """By row: y in f + y'rows, from the last LP."""
        return self._rows.multipliers(self._here.point, self._multipliers)

    def step(self) -> float | None:
        """The gain that the LP foresaw, in the objective's units. None if the linear rows cannot be met in the box."""
        here, is_outside, violation, size = self._here, self._is_outside(), self.violation, self._sizes[0]
        answers = (self._solved(here.room, widening) for widening in (1.0, 10.0, FAR, VAST) if not self._clock.is_up)
        if (answer := next(filter(None, answers), None)) is None:
            return None
        self._multipliers = answer.multipliers * size / self._sizes
        before, step = self._merit(here), answer.step
        foreseen = max(float(self.prices @ (here.misses / self._sizes - answer.missed)) - answer.cost, 0.0)
        self.is_at_a_vertex = foreseen * size < SLIGHT * self.radius * here.point.objective_size and not is_outside
        there = self._landing(step)
        if there and not is_outside and before - self._merit(there) < FAIR * foreseen:
            there, step = self._corrected(there, step)
        self.stride = float((np.abs(step) / self._shares)[self._rows.is_curved].max(initial=0.0))
        if there and ((gain := before - self._merit(there)) > 0 or is_outside):
            self._adapt_shares(step)
            if not is_outside:
                self.radius = min(
                    self.radius * (2 if gain > GOOD * foreseen else 1 / 2 if gain < POOR * foreseen else 1), 1
                )
            self._move_to(there)
            self._add_rows(there.misses > 0)
        else:
            self.radius = max(REFUSED * min(self.stride, self.radius), SHORTEST)
        self._reprice(answer, violation)
        return np.inf if is_outside else foreseen * size

    def _is_outside(self) -> bool:
        """Of the box or the linear rows, so that the merit function says nothing."""
        x, is_hard = self._here.point.x[self._rows.columns], self._rows.has_entries & ~self._rows.is_soft
        is_in_box = ((self.lower[self._rows.columns] <= x) & (x <= self.upper[self._rows.columns])).all()
        return not is_in_box or (self._here.misses > 10 * SLIGHT * self._sizes)[is_hard].any()

    def _place(self, point: Point) -> _Place:
        return _Place(point, self._rows.room(point))

    def _move_to(self, place: _Place) -> None:
        self._here, self._sizes = place, self._rows.sizes(place.point)
        self._units, slopes = place.point.step_units[self._rows.columns], self._rows.slopes(place.point)
        scaled = slopes.data * self._units[slopes.indices] / np.repeat(self._sizes, np.diff(slopes.indptr))
        self._slopes = sparse.csr_array((scaled.clip(-VAST, VAST), slopes.indices, slopes.indptr), slopes.shape)

    def _add_rows(self, wanted: Mask) -> None:
        if len(rows := np.flatnonzero(self._is_waiting & wanted)):
            self._lp.add(rows)
            self._is_waiting[rows] = False

    def _merit(self, place: _Place) -> float:
        value = place.point.objective / self._sizes[0] + self.pull @ place.point.x
        return float(value + self.prices @ (place.misses / self._sizes))

    def _solved(self, room: Room, widening: float = 1.0) -> LpAnswer | None:
        """A short step is magnified, so that HiGHS's tolerance does not hide what the rows still lack."""
        columns, slopes, zoom = self._rows.columns, self._slopes, float(np.clip(10 * self.radius, 1e-4, 1.0))
        cost = self.pull[columns] * self._units
        cost[slopes.indices[: slopes.indptr[1]]] += slopes.data[: slopes.indptr[1]]
        reach = widening * np.where(self._rows.is_curved, self.radius * self._shares, FAR)
        lower, upper = ((end - self._here.point.x)[columns] / self._units for end in (self.lower, self.upper))
        box = np.clip(-reach, lower, upper) / zoom, np.clip(reach, lower, upper) / zoom
        ends = room[0] / self._sizes / zoom, room[1] / self._sizes / zoom
        while answer := self._lp.solve(cost, box, slopes, ends, self.prices):
            is_cheap = (answer.missed > 0) & (self.prices < HIGHEST)
            if not is_cheap.any() or (np.abs(answer.step) * zoom < 0.99 * FAR).all():
                return LpAnswer(answer.step * zoom, answer.cost * zoom, answer.multipliers, answer.missed * zoom)
            self.prices = np.where(is_cheap, np.minimum(10 * self.prices, HIGHEST), self.prices)  # it runs off
        return None

    def _landing(self, step: Floats) -> _Place | None:
        columns, x = self._rows.columns, self._here.point.x
        for share in (1.0, 0.9):  # a function may be undefined on a bound
            moved = x.copy()
            moved[columns] = np.clip(x[columns] + share * step * self._units, self.lower[columns], self.upper[columns])
            if (point := self._rows.point(moved)).is_defined:
                return self._place(point)
        return None

    def _corrected(self, there: _Place, step: Floats) -> tuple[_Place, Floats]:
        """The same LP, with each row moved by its tangent's error at the step's end."""
        self._add_rows(there.misses > 0)
        change = self._slopes @ step * self._sizes
        again = self._solved((there.room[0] + change, there.room[1] + change))
        if again and (other := self._landing(again.step)) and self._merit(other) < self._merit(there):
            return other, again.step
        return there, step

    def _adapt_shares(self, step: Floats) -> None:
        has_turned, is_pressed = step * self._last_step < 0, np.abs(step) >= 0.99 * self.radius * self._shares
        factors = np.where(has_turned, TURNED, np.where(is_pressed, PRESSED, 1.0))
        self._shares = np.clip(self._shares * factors, LEAST_SHARE, 1.0)
        self._last_step = np.where(step != 0, step, self._last_step)

    def _reprice(self, answer: LpAnswer, violation: float) -> None:
        is_missed = answer.missed > 0
        self.misses_rows = bool(is_missed.any())
        if answer.missed.sum() > violation / 2:
            prices = np.where(is_missed, GROWTH * self.prices, self.prices)
        else:
            wanted = np.maximum(MARGIN * np.abs(answer.multipliers), self._least_price)
            prices = np.where(is_missed, self.prices, np.maximum(wanted, wanted + INERTIA * (self.prices - wanted)))
        prices = prices * self._rows.is_soft
        prices *= min(1.0, HIGHEST / prices.max(initial=1.0))
        self.prices = np.maximum(prices, SPREAD * prices.max() * self.misses_rows * self._rows.is_soft)
