"""A model as a problem in its variables and in some of its Params or fixed variables, which their bounds pin."""

import math
from numbers import Real
from typing import Any

import numpy as np
from pyomo.core.expr.relational_expr import EqualityExpression, InequalityExpression, RangedExpression

from pyomo_dcscp.bridge.beyond_algebra.switches import Choices
from pyomo_dcscp.bridge.components import is_kernel
from pyomo_dcscp.bridge.discrete import add_discrete
from pyomo_dcscp.bridge.expressions import ExpressionReader, Unreadable
from pyomo_dcscp.bridge.pyomo_internals import written_bounds
from pyomo_dcscp.bridge.reader import Reading, read_rows
from pyomo_dcscp.bridge.relations import read_relation
from pyomo_dcscp.bridge.remembering.outline import Outline
from pyomo_dcscp.bridge.variables import box_of, hints_of, start_of
from pyomo_dcscp.errors import ModelError
from pyomo_dcscp.expressions.forms import Form
from pyomo_dcscp.problem.problem import Problem


def read_parametric(model: Any, parameters: list[Any], outputs: list[Any]) -> tuple[Reading, list[Form]]:
    """The parameters are the first variables. A bound that holds one becomes a row. The outputs come back as forms."""
    outline, reader = Outline(model), ExpressionReader(Choices(), parameters=parameters)
    pairs = [
        (row, side) for row, whole in zip(outline.constraints, outline.relations) for side in _sides(reader, whole)
    ]
    outline.constraints, outline.relations = [row for row, _ in pairs], [side for _, side in pairs]
    rows, components, complements = read_rows(outline, reader)
    variables, written = reader.variables[len(parameters) :], len(reader.graph.nodes)
    if missing := [var for var in variables if not isinstance(var.value, Real)]:
        raise ModelError(f"'{missing[0].name}' has no value, so the values are no solution. Solve the model first.")

    lower, upper = box_of(variables)
    for is_upper, (ends, box) in enumerate(zip(written_bounds(variables), (lower, upper))):
        for k, (var, end) in enumerate(zip(variables, ends)):
            if end is not None and not reader.is_fixed(end):
                rows.append(read_relation(reader, InequalityExpression((var, end) if is_upper else (end, var), False)))
                components.append(var)
                own = None if is_kernel(var) else var.domain.bounds()[is_upper]
                box[k] = own if own is not None else math.inf if is_upper else -math.inf

    forms = [_output(reader, output, len(parameters) + len(variables)) for output in outputs]
    values = np.array([float(parameter.value) for parameter in parameters])
    row_lower, row_upper = np.array([row[1:] for row in rows], dtype=float).T.copy()
    lower, upper, start = (np.append(values, own) for own in (lower, upper, start_of(variables)))
    problem = Problem(reader.graph, [row.form for row in rows], row_lower, row_upper, lower, upper, start)
    problem.sense, problem.pairs, problem.written = outline.sense, complements, written
    problem.variable_hints = hints_of(outline.suffixes, reader.variables)
    add_discrete(problem, reader.variables, outline.sets, len(parameters))
    if problem.is_mixed_integer:  # they stay as they are
        problem = problem.with_fixed(problem.nearest_assignment(start), start)
        problem.start = start
    return Reading(problem, reader.variables, components, switches=list(reader.switches.values())), forms


def _sides(reader: ExpressionReader, relation: Any) -> list[Any]:
    """A range whose bounds hold a parameter is two inequalities."""
    if not isinstance(relation, RangedExpression | tuple):
        return [relation]
    lower, body, upper = relation if isinstance(relation, tuple) else relation.args
    if reader.is_fixed(lower) and reader.is_fixed(upper):
        return [relation]
    if lower is upper:
        return [EqualityExpression((body, upper))]
    sides = (lower, body), (body, upper)
    return [InequalityExpression(side, False) for side in sides if side[0] is not None and side[1] is not None]


def _output(reader: ExpressionReader, output: Any, known: int) -> Form:
    try:
        form = reader.read(output)
    except Unreadable as error:
        raise ModelError(f"'{output}' {error}") from None
    if len(reader.variables) > known:
        name = reader.variables[known].name
        raise ModelError(f"'{name}' is in no active row or objective, so the solution does not determine it.")
    return form
