"""A Pyomo model, read once into a Problem."""

import gc
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyomo.core import Constraint, Objective
from pyomo.mpec import Complementarity

from pyomo_dcscp.bridge.beyond_algebra.switches import Choices, Switch
from pyomo_dcscp.bridge.components import Named, is_constraint, is_exponential_cone, is_kernel, suffixes_of
from pyomo_dcscp.bridge.expressions import ExpressionReader, Unreadable
from pyomo_dcscp.bridge.pyomo_internals import sides_of_condition
from pyomo_dcscp.bridge.refusals import refuse_unsupported
from pyomo_dcscp.bridge.relations import Row, read_complementarity, read_relation
from pyomo_dcscp.bridge.tagging import read_tags, refuse_nonconvex_tags
from pyomo_dcscp.bridge.variables import box_of, exported, hints_of, start_of
from pyomo_dcscp.errors import ModelError, RowError
from pyomo_dcscp.expressions.forms import Form
from pyomo_dcscp.expressions.graph import Graph
from pyomo_dcscp.linalg.arrays import NO_VALUES, ByVariable
from pyomo_dcscp.problem.problem import Pair, Problem, Tag
from pyomo_dcscp.problem.rewriting import Rewriting, make_smooth


@dataclass
class Reading:
    """A problem, and the components that its variables and rows came from."""

    problem: Problem
    variables: list[Any]
    rows: list[Any]  # the first is the objective, or None; a Complementarity has several
    outdated: set[int] = field(default_factory=set)  # rows that were rewritten after they were tagged
    switches: list[Switch] = field(default_factory=list)  # of Expr_if; their rows come last
    is_detached: bool = False  # it has names in place of components
    _numbers: dict[int | str, int] = field(default_factory=dict)

    def detached(self) -> "Reading":
        """With no reference to the model."""
        variables = [Named(var.name) for var in self.variables]
        rows = [row if row is None else Named(row.name, is_constraint(row)) for row in self.rows]
        return Reading(self.problem, variables, rows, is_detached=True)

    def number_of(self, var: Any) -> int | None:
        if not self._numbers:
            self._numbers = {own.name if self.is_detached else id(own): k for k, own in enumerate(self.variables)}
        return self._numbers.get(getattr(var, "name", "") if self.is_detached else id(var))

    def values_by_id(self, x: ByVariable) -> dict[int, float]:
        return dict(zip(map(id, self.variables), x.tolist()))

    def row_name(self, row: int) -> str:
        return "the objective" if self.rows[row] is None else self.rows[row].name

    @contextmanager
    def naming_rows(self, rewriting: Rewriting) -> Iterator[None]:
        """A row of our own is named after the user's row that gave rise to it."""
        try:
            yield
        except RowError as error:
            row = error.row
            if row >= len(self.rows):
                row = make_smooth(self.problem, rewriting).sources[row]
            raise ModelError(f"'{self.row_name(row)}' {error.text}") from None


def read_model(model: Any, choices: Choices | None = None) -> Reading:
    """Each Expr_if on a free variable is read by one branch: that of `choices`, or else the one that is active."""
    refuse_unsupported(model)
    objectives = list(model.component_data_objects(Objective, active=True))
    if len(objectives) > 1:
        names = ", ".join(f"'{objective.name}'" for objective in objectives[:5])
        raise ModelError(f"The model has several active objectives ({names}). Deactivate all but one.")
    with collector_paused():
        return _read(model, objectives[0] if objectives else None, choices or Choices())


def unread() -> Reading:
    """What stands for a model whose reading was cut short."""
    free = np.array([-math.inf]), np.array([math.inf])
    return Reading(Problem(Graph(), [Form()], *free, NO_VALUES, NO_VALUES, NO_VALUES), [], [None])


def _read(model: Any, objective: Any, choices: Choices) -> Reading:
    reader, components, pairs = ExpressionReader(choices=choices), [objective], list[Pair]()
    component, sense = objective, 1.0 if objective is None else float(objective.sense)
    in_kernel = is_kernel(model)
    try:
        rows = [Row(Form() if objective is None else reader.read(objective), -math.inf, math.inf)]
        if sense < 0:
            rows[0] = rows[0]._replace(form=rows[0].form.times(-1))
        for component in model.component_data_objects(Constraint, active=True):
            rows.append(read_relation(reader, component.to_bounded_expression() if in_kernel else component.expr))
            components.append(component)
        for component in () if in_kernel else model.component_data_objects(Complementarity, active=True):
            if sides_of_condition(component):
                more_rows, more_pairs = read_complementarity(reader, component, len(rows))
                rows += more_rows
                pairs += more_pairs
                components += [component] * len(more_rows)
    except Unreadable as error:
        raise ModelError(f"'{component.name}' {error}") from None

    switches = list(reader.switches.values())
    rows += [Row(*switch.row) for switch in switches]
    components += [Named(f"the condition {switch.relation}"[:80]) for switch in switches]
    forms, written = [row.form for row in rows], len(reader.graph.nodes)
    tags, sides, outdated = read_tags(reader, components, forms)
    row_lower, row_upper = np.array([row[1:] for row in rows], dtype=float).T.copy()
    box, start = box_of(reader), start_of(reader)
    problem = Problem(reader.graph, forms, row_lower, row_upper, *box, start, sense, tags, pairs, written)
    refuse_nonconvex_tags(reader, problem, components, sides)
    for row, component in enumerate(components if in_kernel else ()):
        if is_exponential_cone(component):
            problem.tags[row] = Tag(forms[row], Form())
            problem.convex_rows.add(row)
    if suffixes := list(suffixes_of(model)):
        variables = reader.variables
        problem.variable_hints, problem.row_hints = hints_of(suffixes, variables), hints_of(suffixes, components)
        problem.start_duals = exported(suffixes, "dual", components)
        problem.start_costs = exported(suffixes, "ipopt_zL_in", variables) + exported(
            suffixes, "ipopt_zU_in", variables
        )
    return Reading(problem, reader.variables, components, outdated, switches)


@contextmanager
def collector_paused() -> Iterator[None]:
    """Each full pass of Python's garbage collector walks the user's whole model, and we make no cycles to find."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():  # age what was made, or the next pass would be a full one
            gc.freeze()
            gc.unfreeze()
        if was_on:
            gc.enable()
