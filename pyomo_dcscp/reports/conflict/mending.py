"""The least change of one member, or of one fixed variable, that lets a conflict's members hold together."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pyomo_dcscp.bridge.components import is_constraint
from pyomo_dcscp.bridge.reader import Reading
from pyomo_dcscp.expressions.forms import Form, expand_product
from pyomo_dcscp.problem.fidelity import Fidelity
from pyomo_dcscp.reports.conflict.elastic import Slack, softened
from pyomo_dcscp.reports.conflict.members import Kept
from pyomo_dcscp.reports.conflict.result import Line
from pyomo_dcscp.reports.conflict.trials import SMALL, Change, Solved, Trials


def least_change(trials: Trials, kept: Kept, member: int) -> Line:
    component = trials.members.component(member)
    if not trials.members.is_row(member):
        return _of_a_bound(trials, kept, member)
    return _of_a_row(trials, kept, member) if is_constraint(component) else Line(component.name, "")


def fixed_values(trials: Trials, kept: Kept) -> list[tuple[Any, Line]]:
    """The fixed variables in its rows that would mend it at another value."""
    found = []
    for var in trials.members.variables_in(sorted(trials.members.rows_in(kept)), are_fixed=True):
        shift = Form(-var.value / (abs(var.value) or 1.0), {0: 1 / (abs(var.value) or 1.0)})
        solved = trials.solved(kept, trials.nearest, partial(_minimising, expand_product(shift, shift)), [var])
        if solved and solved.finding.x is not None:
            found.append((var, Line(var.name, "fixed at", var.value, float(solved.finding.x[0]))))
    return found


def _of_a_row(trials: Trials, kept: Kept, member: int) -> Line:
    row = trials.members.component(member)
    lower, upper = row.lb, row.ub
    solved = _lowest(trials, kept, member, kept, lambda reading: softened(reading, lambda own: own is row))
    misses = [] if solved is None else zip(solved.reading.variables, np.asarray(solved.finding.x).tolist())
    change = sum(own.size * value for own, value in misses if isinstance(own, Slack))
    is_upper = lower is None or (upper is not None and change > 0)
    relation, now = "==" if lower == upper else "<=" if is_upper else ">=", upper if is_upper else lower
    return Line(row.name, relation, now, None if solved is None else now + change)


def _of_a_bound(trials: Trials, kept: Kept, member: int) -> Line:
    var, is_upper = trials.members.component(member), trials.members.side(member) == "upper"
    towards = partial(_minimising, Form(linear={0: 1.0 if is_upper else -1.0}))
    solved = _lowest(trials, kept, member, kept - {member}, towards, [var])
    mended = None if solved is None or solved.finding.x is None else float(solved.finding.x[0])
    return Line(var.name, "<=" if is_upper else ">=", trials.members.end(member), mended)


def _lowest(
    trials: Trials, kept: Kept, member: int, imposed: Kept, change: Change, first: list[Any] | None = None
) -> Solved | None:
    """From a point that meets all the other members, if one is known. On a small set, other basins are tried too."""
    if not trials.verdict(kept).is_infeasible:
        return None
    start = trials.point_for(kept - {member})
    is_small = len(trials.members.rows_in(kept)) <= SMALL
    solved = trials.solved(imposed, trials.nearest if start is None else start, change, first or (), escape=is_small)
    if solved is None or solved.finding.x is None:
        return None
    trials.note_point(kept - {member}, solved)
    return solved


def _minimising(objective: Form, reading: Reading) -> Reading:
    forms = [objective, *reading.problem.forms[1:]]
    return replace(reading, problem=reading.problem.rewritten(Fidelity.EXACT, forms=forms))
