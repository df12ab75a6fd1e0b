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

from pyomo_dcscp.bridge.expressions import ExpressionReader, Unreadable
from pyomo_dcscp.bridge.pyomo_internals import sides_of_condition
from pyomo_dcscp.bridge.refusals import refuse_unsupported
from pyomo_dcscp.bridge.relations import Row, read_complementarity, read_relation
from pyomo_dcscp.bridge.tagging import read_tags, refuse_nonconvex_tags
from pyomo_dcscp.bridge.variables import box_of, hints_of, start_of
from pyomo_dcscp.errors import ModelError, RowError
from pyomo_dcscp.expressions.forms import Form
from pyomo_dcscp.expressions.graph import Graph
from pyomo_dcscp.linalg.arrays import NO_VALUES
from pyomo_dcscp.problem.problem import Pair, Problem
from pyomo_dcscp.problem.rewriting import Rewriting, make_smooth


@dataclass
class Reading:
    """A problem, and the components that its variables and rows came from."""

    problem: Problem
    variables: list[Any]
    rows: list[Any]  # the first is the objective, or None; a Complementarity has several
    outdated: set[int] = field(default_factory=set)  # rows that were rewritten after they were tagged
    _numbers: dict[int, int] = field(default_factory=dict)

    def number_of(self, var: Any) -> int | None:
        if not self._numbers or id(self.variables[0]) not in self._numbers:  # ids change when results are copied
            self._numbers = {id(known): number for number, known in enumerate(self.variables)}
        return self._numbers.get(id(var))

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


def read_model(model: Any) -> Reading:
    refuse_unsupported(model)
    objectives = list(model.component_data_objects(Objective, active=True))
    if len(objectives) > 1:
        names = ", ".join(f"'{objective.name}'" for objective in objectives[:5])
        raise ModelError(f"The model has several active objectives ({names}). Deactivate all but one.")
    with collector_paused():
        return _read(model, objectives[0] if objectives else None)


def unread() -> Reading:
    """What stands for a model whose reading was cut short."""
    free = np.array([-math.inf]), np.array([math.inf])
    return Reading(Problem(Graph(), [Form()], *free, NO_VALUES, NO_VALUES, NO_VALUES), [], [None])


def _read(model: Any, objective: Any) -> Reading:
    reader, components, pairs = ExpressionReader(), [objective], list[Pair]()
    component, sense = objective, 1.0 if objective is None else float(objective.sense)
    try:
        rows = [Row(Form() if objective is None else reader.read(objective), -math.inf, math.inf)]
        if sense < 0:
            rows[0] = rows[0]._replace(form=rows[0].form.times(-1))
        for component in model.component_data_objects(Constraint, active=True):
            rows.append(read_relation(reader, component.expr))
            components.append(component)
        for component in model.component_data_objects(Complementarity, active=True):
            if sides_of_condition(component):
                more_rows, more_pairs = read_complementarity(reader, component, len(rows))
                rows += more_rows
                pairs += more_pairs
                components += [component] * len(more_rows)
    except Unreadable as error:
        raise ModelError(f"'{component.name}' {error}") from None

    forms, written = [row.form for row in rows], len(reader.graph.nodes)
    tags, sides, outdated = read_tags(reader, components, forms)
    row_lower, row_upper = np.array([row[1:] for row in rows], dtype=float).T.copy()
    box, start = box_of(reader), start_of(reader)
    problem = Problem(reader.graph, forms, row_lower, row_upper, *box, start, sense, tags, pairs, written)
    problem.variable_hints, problem.row_hints = hints_of(model, reader.variables, components)
    refuse_nonconvex_tags(reader, problem, components, sides)
    return Reading(problem, reader.variables, components, outdated)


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
