"""Pyomo's own arithmetic at a point, without setting any variable's value."""

import math
from typing import Any

from pyomo.core.expr.numeric_expr import Expr_ifExpression

from pyomo_dcscp.bridge.pyomo_internals import apply_operation
from pyomo_dcscp.expressions.trampoline import Task, complete


class Evaluator:
    """`values` is by the id of a variable. An expression that is used many times is evaluated once."""

    def __init__(self, values: dict[int, float]) -> None:
        self._known: dict[int, Any] = dict(values)
        self._roots: list[Any] = []  # kept alive, as expressions are known by id

    def value(self, expression: Any) -> float:
        """NaN where Pyomo would raise, or give a complex number."""
        self._roots.append(expression)
        try:
            return float(complete(self._values([expression]))[0])
        except (ArithmeticError, ValueError, TypeError):
            return math.nan

    def _values(self, nodes: Any) -> Task[list[Any]]:
        known, values = self._known, []
        for node in nodes:
            if (value := known.get(id(node))) is not None:
                pass
            elif not hasattr(node, "is_expression_type"):
                value = node
            elif not node.is_expression_type():
                value = node()
            elif isinstance(node, Expr_ifExpression):
                (condition,) = yield self._values(node.args[:1])
                (value,) = yield self._values([node.args[1 if condition else 2]])
            else:
                args = [arg if type(arg) in (float, int) else known.get(id(arg)) for arg in node.args]
                if None in args:  # else, as for most terms, no call is needed
                    args = yield self._values(node.args)
                value = known[id(node)] = apply_operation(node, args)
            values.append(value)
        return values
