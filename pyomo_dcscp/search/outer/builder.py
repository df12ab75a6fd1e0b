"""A mixed-integer linear model that grows, and the standard ways to write logic and products in one."""

import math

import numpy as np
from scipy import sparse

from pyomo_dcscp.engines.milp_scaling import Rows
from pyomo_dcscp.expressions.layout import flatten
from pyomo_dcscp.linalg.precision import VAST
from pyomo_dcscp.problem.lifting import ABOVE, BELOW

Linear = dict[int, float]  # coefficients, by column


class Builder:
    def __init__(self) -> None:
        self.lower: list[float] = []
        self.upper: list[float] = []
        self.is_integer: list[bool] = []
        self.two_valued: set[int] = set()  # columns that take no value but their two bounds
        self._entries: list[Linear] = []
        self._ends: list[tuple[float, float]] = []
        self._bits: dict[int, list[int]] = {}

    def column(self, lower: float, upper: float, is_integer: bool = False) -> int:
        self.lower.append(lower)
        self.upper.append(upper)
        self.is_integer.append(is_integer)
        if (is_integer and upper - lower == 1) or lower == upper:
            self.two_valued.add(len(self.lower) - 1)
        return len(self.lower) - 1

    def row(self, entries: Linear, lower: float = -math.inf, upper: float = math.inf) -> None:
        self._entries.append(entries)
        self._ends.append((lower, upper))

    def line(self, w: int, entries: Linear, constant: float, direction: int) -> None:
        """w >= entries + constant if the direction is ABOVE, and <= if it is BELOW."""
        ends = constant if direction & ABOVE else -math.inf, constant if direction & BELOW else math.inf
        self.row({w: 1.0} | {column: -a for column, a in entries.items()}, *ends)

    def rows(self, width: int = 0) -> Rows:
        row, column, _, value = flatten(self._entries)
        matrix = sparse.csr_array((value, (row, column)), shape=(len(self._ends), width or len(self.lower)))
        return Rows(matrix, *np.array(self._ends, dtype=float).reshape(-1, 2).T)

    def is_bounded(self, column: int) -> bool:
        return -VAST <= self.lower[column] and self.upper[column] <= VAST

    def has_envelope(self, a: int, b: int) -> bool:
        """Whether all four of McCormick's inequalities can be written."""
        p, q = (max(-self.lower[k], self.upper[k], 1.0) for k in (a, b))
        return p * q <= VAST

    def range_of(self, entries: Linear) -> tuple[float, float]:
        ends = [sorted((a * self.lower[k], a * self.upper[k])) for k, a in entries.items() if a]
        return sum(end[0] for end in ends), sum(end[1] for end in ends)

    def one_of(self, count: int) -> list[int]:
        """New binaries, of which exactly one is 1."""
        columns = [self.column(0.0, 1.0, True) for _ in range(count)]
        self.row(dict.fromkeys(columns, 1.0), 1.0, 1.0)
        return columns

    def envelope(self, w: int, a: int, b: int, direction: int) -> None:
        """McCormick's inequalities for w = a b. They are exact if a factor is two-valued, and the other bounded."""
        (a_lo, a_hi), (b_lo, b_hi) = ((self.lower[k], self.upper[k]) for k in (a, b))
        for p, q, side in ((a_lo, b_lo, ABOVE), (a_hi, b_hi, ABOVE), (a_lo, b_hi, BELOW), (a_hi, b_lo, BELOW)):
            if side & direction and max(abs(p), abs(q), abs(p * q)) <= VAST:
                self.line(w, {a: q, b: p}, -p * q, side)

    def expanded_product(self, w: int, whole: int, b: int, direction: int) -> None:
        """w = whole * b exactly, by the binary digits of the integer."""
        least = self.lower[whole]
        if whole not in self._bits:
            count = int(self.upper[whole] - least).bit_length()
            self._bits[whole] = [self.column(0.0, 1.0, True) for _ in range(count)]
            self.line(whole, {bit: 2.0**k for k, bit in enumerate(self._bits[whole])}, least, ABOVE | BELOW)
        parts = {b: least}
        for k, bit in enumerate(self._bits[whole]):
            parts[part := self.column(min(self.lower[b], 0.0), max(self.upper[b], 0.0))] = 2.0**k
            self.envelope(part, bit, b, direction)
        self.line(w, parts, 0.0, direction)
