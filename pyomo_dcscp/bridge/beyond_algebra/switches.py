"""The comparisons in an Expr_if's condition. Each either holds or fails, and a row keeps the point on that side."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pyomo.core.expr.relational_expr import EqualityExpression, InequalityExpression, RangedExpression
from pyomo.core.expr.visitor import identify_variables

from pyomo_dcscp.bridge.checking.evaluation import Evaluator
from pyomo_dcscp.expressions.forms import Form

Key = tuple[int, int]  # the id of a condition, and the place of a comparison in it
OPEN, CLOSED = 1e-8, 1e-10  # how far inside its side a point is kept, relatively, so that rounding leaves it there


class Comparison(NamedTuple):
    """left <= right, left < right or left == right."""

    key: Key
    left: Any
    right: Any
    operator: str

    def holds(self, evaluator: Evaluator) -> bool:
        left, right = evaluator.value(self.left), evaluator.value(self.right)
        return {"<=": left <= right, "<": left < right, "==": left == right}[self.operator]


class Switch(NamedTuple):
    comparison: Comparison
    holds: bool
    difference: Form  # left - right

    @property
    def relation(self) -> str:
        return f"{self.comparison.left} {self.comparison.operator} {self.comparison.right}"

    @property
    def row(self) -> tuple[Form, float, float]:
        if self.comparison.operator == "==":
            return (self.difference, 0.0, 0.0) if self.holds else (self.difference, -math.inf, math.inf)
        is_open = self.holds == (self.comparison.operator == "<")
        size = abs(self.difference.constant) or max(map(abs, self.difference.linear.values()), default=1.0)
        margin = (OPEN if is_open else CLOSED) * size
        return (self.difference, -math.inf, -margin) if self.holds else (self.difference, margin, math.inf)


@dataclass
class Choices:
    """Which comparisons hold. One that is not `forced` is judged at `values`, or else at the variables' own."""

    forced: dict[Key, bool] = field(default_factory=dict)
    values: dict[int, float] = field(default_factory=dict)  # by the id of a variable

    def decide(self, comparison: Comparison) -> bool:
        if comparison.key in self.forced:
            return self.forced[comparison.key]
        variables = (var for side in comparison[1:3] for var in identify_variables(side, include_fixed=False))
        return comparison.holds(Evaluator({id(var): self.values.get(id(var), _first_value(var)) for var in variables}))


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
    return min(max(var.value or 0.0, lower), upper)
