"""Arithmetic on a model's data, recorded so that it can be done again on other data.

A `Traced` number stands for a Param or a fixed variable, or for what was computed from them. Whatever else is asked of
it (is it zero? which is larger? what float is it?) leaves a guard. A replay counts only if every guard gives the same
answer, and then the code that was traced would have taken the same path, and rounded alike.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

Operation = Callable[[Any, Any], Any]


class Trace:
    def __init__(self) -> None:
        self.inputs: list[int] = []  # slots
        self.values: list[float] = [0.0]  # by slot
        self._steps: list[tuple[int, Operation, int, int]] = []  # a slot, and how it follows from two earlier ones
        self._guards: dict[tuple[Operation, int, int], bool] = {}
        self._constants = {0.0: 0}

    def input(self, value: float) -> Any:
        self.inputs.append(len(self.values))
        self.values.append(value)
        return Traced(self, self.inputs[-1], value)

    def step(self, operation: Operation, a: Any, b: Any) -> Any:
        values, i, j = self.values, self._slot(a), self._slot(b)
        self._steps.append((len(values), operation, i, j))
        values.append(operation(values[i], values[j]))
        return Traced(self, len(values) - 1, values[-1])

    def guard(self, test: Operation, a: Any, b: Any) -> bool:
        i, j = self._slot(a), self._slot(b)
        answer = self._guards[test, i, j] = bool(test(self.values[i], self.values[j]))
        return answer

    def replay(self, inputs: Sequence[float]) -> list[float] | None:
        """The value of each slot, or None if a guard fails."""
        values = self.values.copy()
        for slot, value in zip(self.inputs, inputs):
            values[slot] = value
        with np.errstate(all="ignore"):
            for slot, operation, i, j in self._steps:
                values[slot] = operation(values[i], values[j])
        if any(test(values[i], values[j]) != answer for (test, i, j), answer in self._guards.items()):
            return None
        new, old = np.array(values), np.array(self.values)
        return values if ((new == old) | (np.isfinite(new) & np.isfinite(old))).all() else None

    def _slot(self, number: Any) -> int:
        if type(number) is Traced:
            return number.slot
        if (slot := self._constants.setdefault(number, len(self.values))) == len(self.values):
            self.values.append(float(number))
        return slot


class Traced:
    """No subclass of float, so that nothing can use its value without leaving a guard."""

    __slots__ = ("slot", "trace", "value")
    __array_ufunc__ = None

    def __init__(self, trace: Trace, slot: int, value: float) -> None:
        self.trace, self.slot, self.value = trace, slot, value

    def __add__(self, other: Any) -> Any:
        return self if type(other) is not Traced and other == 0 else self.trace.step(operator.add, self, other)

    def __mul__(self, other: Any) -> Any:
        if type(other) is not Traced and (other == 1 or (other == 0 and abs(self.value) < np.inf)):
            return self if other else 0.0
        return self.trace.step(operator.mul, self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Any:
        return self * -1.0

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, other: Any) -> Any:
        return self.trace.step(quotient, self, other)

    def __rtruediv__(self, other: Any) -> Any:
        return self.trace.step(quotient, other, self)

    def __abs__(self) -> Any:
        return self.trace.step(max, self, -self)

    def __bool__(self) -> bool:
        return self.trace.guard(operator.ne, self, 0.0)

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, Traced | float | int) and self.trace.guard(operator.eq, self, other)

    def __lt__(self, other: Any) -> bool:
        return self.trace.guard(operator.lt, self, other)

    def __gt__(self, other: Any) -> bool:
        return self.trace.guard(operator.gt, self, other)

    def __hash__(self) -> int:
        return hash(self.value)

    def __float__(self) -> float:
        self.trace.guard(operator.eq, self, self.value)
        return self.value


def plain(number: Any) -> float:
    """Its value now, with no guard. Only for tests of finiteness."""
    return number.value if type(number) is Traced else number


def computed(operation: Operation, a: Any, b: Any) -> Any:
    """operation(a, b), which must not raise, on numbers that may be traced."""
    traced = a if type(a) is Traced else b
    return traced.trace.step(operation, a, b) if type(traced) is Traced else operation(a, b)


def is_finite(number: Any) -> bool:
    """It leaves no guard, since a replay watches for this by itself."""
    return math.isfinite(number.value if type(number) is Traced else number)


def quotient(a: float, b: float) -> float:
    return a / b if b else math.nan


def power(a: float, b: float) -> float:
    try:
        return math.pow(a, b)
    except (ValueError, OverflowError):
        return math.nan
