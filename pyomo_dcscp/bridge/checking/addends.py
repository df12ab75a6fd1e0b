"""An expression as the terms that the user added up, before like terms are collected and digits lost."""

from typing import Any

from pyomo.core.expr import numeric_expr as kinds

from pyomo_dcscp.bridge.expressions import is_variable

MOST_STEPS = 100_000  # an expression that shares its parts may have far more terms than nodes


def addends_of(expression: Any) -> list[tuple[float, Any]]:
    """Weights and terms. Sums are opened, also inside a product with a number, until the steps run out."""
    waiting, addends = [(1.0, expression)], []
    for _ in range(MOST_STEPS):
        if not waiting:
            break
        weight, node = waiting.pop()
        if (parts := _parts(node)) is None:
            addends.append((weight, node))
        else:
            waiting += [(weight * factor, part) for factor, part in parts]
    return addends + waiting


def _parts(node: Any) -> list[tuple[float, Any]] | None:
    if not (hasattr(node, "is_expression_type") and node.is_expression_type()):
        return None
    if isinstance(node, kinds.SumExpression) or node.is_named_expression_type():
        return [(1.0, arg) for arg in node.args]
    if isinstance(node, kinds.NegationExpression):
        return [(-1.0, node.args[0])]
    if isinstance(node, kinds.DivisionExpression) and _is_a_number(node.args[1]):
        return [(1 / _value(node.args[1]), node.args[0])]
    if isinstance(node, kinds.ProductExpression):
        for factor, other in (node.args, node.args[::-1]):
            if _is_a_number(factor):
                return [(_value(factor), other)]
    return None


def _is_a_number(node: Any) -> bool:
    return not is_variable(node) or (node.is_variable_type() and node.fixed)


def _value(number: Any) -> float:
    return float(number() if callable(number) else number)
