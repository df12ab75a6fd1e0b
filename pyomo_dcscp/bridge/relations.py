"""Constraints and complementarity conditions as rows."""

import math
from typing import Any, NamedTuple

from pyomo.core.expr.relational_expr import EqualityExpression, InequalityExpression, RangedExpression

from pyomo_dcscp.bridge.expressions import ExpressionReader, Unreadable
from pyomo_dcscp.bridge.pyomo_internals import sides_of_condition
from pyomo_dcscp.expressions.forms import Form
from pyomo_dcscp.expressions.trace import plain
from pyomo_dcscp.problem.problem import Branch, Pair

INF = math.inf


class Row(NamedTuple):
    form: Form
    lower: float
    upper: float


def read_relation(reader: ExpressionReader, relation: Any) -> Row:
    """Oriented as Pyomo orients it, since the sign of a dual depends on that. A plain expression gives a free row."""
    if isinstance(relation, RangedExpression | tuple):
        lower, body, upper = relation if isinstance(relation, tuple) else relation.args
        return Row(reader.read(body), bound(reader, lower, -INF), bound(reader, upper, INF))
    if not isinstance(relation, EqualityExpression | InequalityExpression):
        return Row(reader.read(relation), -INF, INF)
    left, right = relation.args
    if not reader.holds_a_variable(right):
        row = Row(reader.read(left), -INF, bound(reader, right, INF))
    elif not reader.holds_a_variable(left):
        row = Row(reader.read(right), bound(reader, left, -INF), INF)
    else:
        row = Row(Form().add(reader.read(left)).add(reader.read(right), -1.0).prune(), -INF, 0.0)
    if isinstance(relation, InequalityExpression):
        return row
    level = row.upper if row.lower == -INF else row.lower
    if math.isinf(plain(level)):
        raise Unreadable("is an equality to an infinite number. Check the Params in it.")
    return Row(row.form, level, level)


def bound(reader: ExpressionReader, expression: Any, default: float) -> float:
    return default if expression is None else reader.constant(expression)


def read_complementarity(reader: ExpressionReader, condition: Any, first: int) -> tuple[list[Row], list[Pair]]:
    """The two sides as rows, numbered from `first`, then the product of each pair of gaps, at most 0."""
    rows = [read_relation(reader, side) for side in sides_of_condition(condition)]
    gaps = [_gaps(first + k, row) for k, row in enumerate(rows)]
    if len(gaps[0]) + len(gaps[1]) != 2:
        raise Unreadable("needs exactly two finite bounds: one on each side, or both on one side.")
    if len(gaps[0]) == 1:
        branches = [(gaps[0][0], gaps[1][0])]
    else:  # the free side is positive only at the range's lower end, and negative only at its upper
        ranged = int(len(gaps[1]) == 2)
        is_equality = rows[ranged].lower == rows[ranged].upper
        branches = (
            [] if is_equality else [(gap, Branch(True, first + 1 - ranged, gap.sign, 0.0)) for gap in gaps[ranged]]
        )
    pairs = []
    for pair in branches:
        a, b = (rows[gap.number - first].form.plus(Form(-gap.level)).times(gap.sign) for gap in pair)
        pairs.append(Pair(first + len(rows), *pair))
        rows.append(Row(reader.graph.multiply(a, b), -INF, 0.0))
    return rows, pairs


def _gaps(number: int, row: Row) -> list[Branch]:
    ends = (1.0, float(row.lower)), (-1.0, float(row.upper))
    return [Branch(True, number, sign, end) for sign, end in ends if abs(end) < INF]
