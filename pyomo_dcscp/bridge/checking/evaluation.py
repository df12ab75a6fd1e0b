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
        self._operators: set[type] = set()  # the kinds of node that are known to apply one to all their arguments
        self._roots: list[Any] = []  # kept alive, as expressions are known by id

    def value(self, expression: Any) -> float:
        """NaN where Pyomo would raise, or give a complex number."""
        self._roots.append(expression)
        try:
            try:
                return float(self._on_the_stack(expression))
            except RecursionError:
                return float(complete(self._values([expression]))[0])
        except (ArithmeticError, ValueError, TypeError):
            return math.nan

    def _on_the_stack(self, node: Any) -> Any:
        """Three times as fast as `_values`, for an expression that is not too deep."""
        known, kind = self._known, type(node)
        if (value := known.get(id(node))) is not None:
            return value
        if kind not in self._operators:
            if not hasattr(node, "is_expression_type"):
                return node
            if not node.is_expression_type():
                return known.setdefault(id(node), node())
            if isinstance(node, Expr_ifExpression):
                return self._on_the_stack(node.args[1 if self._on_the_stack(node.args[0]) else 2])
            self._operators.add(kind)
        args = []
        for arg in node.args:
            value = arg if type(arg) is float or type(arg) is int else known.get(id(arg))
            args.append(self._on_the_stack(arg) if value is None else value)
        value = known[id(node)] = apply_operation(node, args)
        return value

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
