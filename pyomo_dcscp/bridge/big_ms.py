"""Rows with a big M, read again term by term. Multiplied out, x + 5 <= M (1 - b) has lost its 5."""

from collections import defaultdict
from functools import partial

from pyomo_dcscp.bridge.beyond_algebra.switches import Choices
from pyomo_dcscp.bridge.checking.addends import addends_of
from pyomo_dcscp.bridge.components import is_constraint
from pyomo_dcscp.bridge.expressions import ExpressionReader
from pyomo_dcscp.bridge.reader import Reading
from pyomo_dcscp.problem.big_ms.regrouping import CONSTANT, Addends, kept_apart
from pyomo_dcscp.problem.problem import Problem


def with_big_ms_apart(reading: Reading) -> Problem:
    return kept_apart(reading.problem, partial(_addends, reading))


def _addends(reading: Reading, row: int) -> Addends | None:
    """None for a row that is not the user's own."""
    component = reading.rows[row]
    if row and not is_constraint(component):
        return None
    body, sense = (component.to_bounded_expression()[1], 1.0) if row else (component.expr, reading.problem.sense)
    reader = ExpressionReader(Choices({switch.comparison.key: switch.side for switch in reading.switches}))
    addends: Addends = defaultdict(list)
    for weight, term in addends_of(body):
        form = reader.read(term)
        addends[CONSTANT].append(sense * weight * form.constant)
        for k, coefficient in form.linear.items():
            if (i := reading.number_of(reader.variables[k])) is not None:
                addends[i].append(sense * weight * coefficient)
    return addends
