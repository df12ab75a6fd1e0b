"""The comparisons in an Expr_if's condition. Each either holds or fails, and a row keeps the point on that side."""

import math
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, NamedTuple

from pyomo.core.expr.relational_expr import EqualityExpression, InequalityExpression, RangedExpression
from pyomo.core.expr.visitor import identify_variables

from pyomo_dcscp.bridge.checking.evaluation import Evaluator
from pyomo_dcscp.expressions.forms import Form

Key = tuple[int, int]  # the id of a condition, and the place of a comparison in it
# How far inside its side a point is kept, relatively. More is safer, and leaves out more of the model.
CLOSED = 1e-10  # so that rounding leaves it there
OPEN = 1e-8  # the same where the switch itself is on the other side
WHOLE = 1e-3  # on an open side of integers alone, as a MILP uses up its tolerance
MIXED = 1e-5  # the same with other variables


class Side(Enum):
    HOLDS = auto()
    FAILS = auto()
    FAILS_BELOW = auto()  # an equality of integers fails on two sides, and FAILS is then the upper one


class Comparison(NamedTuple):
    """left <= right, left < right or left == right."""

    key: Key
    left: Any
    right: Any
    operator: str

    @property
    def variables(self) -> list[Any]:
        return [var for side in (self.left, self.right) for var in identify_variables(side, include_fixed=False)]

    @property
    def is_whole(self) -> bool:
        return all(var.is_integer() for var in self.variables)

    def side(self, evaluator: Evaluator) -> Side:
        left, right = evaluator.value(self.left), evaluator.value(self.right)
        if {"<=": left <= right, "<": left < right, "==": left == right}[self.operator]:
            return Side.HOLDS
        return Side.FAILS_BELOW if left < right and self.is_whole else Side.FAILS


class Switch(NamedTuple):
    comparison: Comparison
    side: Side
    difference: Form  # left - right

    @property
    def holds(self) -> bool:
        return self.side is Side.HOLDS

    @property
    def other_sides(self) -> list[Side]:
        has_three = self.comparison.operator == "==" and self.comparison.is_whole
        return [side for side in list(Side)[: 2 + has_three] if side is not self.side]

    @property
    def relation(self) -> str:
        return f"{self.comparison.left} {self.comparison.operator} {self.comparison.right}"

    @property
    def row(self) -> tuple[Form, float, float]:
        difference, operator, is_whole = self.difference, self.comparison.operator, self.comparison.is_whole
        if operator == "==" and (self.holds or not is_whole):
            return (difference, 0.0, 0.0) if self.holds else (difference, -math.inf, math.inf)
        is_open = self.holds == (operator == "<")
        if is_whole:
            margin = WHOLE * is_open * min(map(abs, difference.linear.values()), default=1.0)
        else:
            size = abs(difference.constant) or max(map(abs, difference.linear.values()), default=1.0)
            has_an_integer = any(var.is_integer() for var in self.comparison.variables)
            margin = ((MIXED if has_an_integer else OPEN) if is_open else CLOSED) * size
        return (difference, margin, math.inf) if self.side is Side.FAILS else (difference, -math.inf, -margin)


@dataclass
class Choices:
    """Which comparisons hold. One that is not `forced` is judged at `values`, or else at the variables' own."""

    forced: dict[Key, Side] = field(default_factory=dict)
    values: dict[int, float] = field(default_factory=dict)  # by the id of a variable

    def decide(self, comparison: Comparison) -> Side:
        if comparison.key in self.forced:
            return self.forced[comparison.key]
        values = {id(var): self.values.get(id(var), _first_value(var)) for var in comparison.variables}
        return comparison.side(Evaluator(values))


def comparisons_in(condition: Any) -> list[Comparison] | None:
    """All must hold for the condition to. None if it is of another kind."""
    if isinstance(condition, EqualityExpression):
        return [Comparison((id(condition), 0), condition.args[0], condition.args[1], "==")]
    if not isinstance(condition, InequalityExpression | RangedExpression):
        return None
    strict = condition.strict if isinstance(condition, RangedExpression) else [condition.strict]
    pairs = enumerate(zip(condition.args, condition.args[1:], strict))
    return [Comparison((id(condition), k), a, b, "<" if is_strict else "<=") for k, (a, b, is_strict) in pairs]


def _first_value(var: Any) -> float:
    lower, upper = -math.inf if var.lb is None else var.lb, math.inf if var.ub is None else var.ub
    value = min(max(var.value or 0.0, lower), upper)
    return float(round(value)) if var.is_integer() else value
