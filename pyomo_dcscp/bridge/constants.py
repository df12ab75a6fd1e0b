"""Arithmetic on numbers, Params and units alone. A third of a flowsheet's nodes are such, and need no Form."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from pyomo.core.expr import numeric_expr as kinds

from pyomo_dcscp.expressions.trace import computed, is_finite, power, quotient

DEEPEST = 30  # beyond this, an expression is left to the reader, which needs no stack

OPERATIONS: dict[type, Callable[..., Any]] = {
    kinds.NPV_ProductExpression: operator.mul,
    kinds.NPV_DivisionExpression: partial(computed, quotient),
    kinds.NPV_PowExpression: partial(computed, power),
    kinds.NPV_SumExpression: operator.add,
    kinds.NPV_NegationExpression: operator.neg,
}


def folded(node: Any, known: dict[int, Any], depth: int = 0) -> Any:
    """The value, which may be traced, of such a node. None for another, or if a leaf is not `known` yet.

    `known` is by id, and learns the values of the nodes.
    """
    if (operation := OPERATIONS.get(type(node))) is None or depth > DEEPEST:
        return None
    values = []
    for arg in node.args:
        value = float(arg) if type(arg) is float or type(arg) is int else known.get(id(arg))
        if value is None and (value := folded(arg, known, depth + 1)) is None:
            return None
        values.append(value)
    if len(values) > 2:
        return None
    value = operation(*values)
    if not is_finite(value):  # the reader says what is wrong
        return None
    known[id(node)] = value
    return value
