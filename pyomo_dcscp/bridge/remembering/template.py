"""A problem's forms with traced numbers in them, from which forms for any data are made."""

import math
from typing import Any, NamedTuple

import numpy as np

from pyomo_dcscp.expressions.forms import Form
from pyomo_dcscp.expressions.graph import Graph
from pyomo_dcscp.expressions.tape import Tape
from pyomo_dcscp.expressions.trace import Traced
from pyomo_dcscp.linalg.arrays import ByRow, Indices
from pyomo_dcscp.problem.problem import Tag


class Algebra(NamedTuple):
    graph: Graph
    forms: list[Form]
    row_lower: ByRow
    row_upper: ByRow
    tags: dict[int, Tag]


class Template:
    """What holds no traced number is shared by all that are made, and is never changed."""

    def __init__(
        self, graph: Graph, forms: list[Form], ends: list[Any], tags: dict[int, Tag], has_data: bool = True
    ) -> None:
        """`ends` has each row's lower and upper bound in turn."""
        self._graph, self._forms, self._tags, self._has_data = graph, forms, tags, has_data
        self._nodes = list(graph.nodes)
        self._blank: tuple[Tape, Indices, Indices] | None = None
        self._open_rows = [k for k, form in enumerate(forms) if _is_open(form)] if has_data else []
        self._open_nodes = [
            k
            for k, node in enumerate(self._nodes if has_data else ())
            if type(node.parameter) is Traced or any(map(_is_open, node.args))
        ]
        self._open_ends = [k for k, end in enumerate(ends if has_data else ()) if type(end) is Traced]
        self._end_slots = [ends[k].slot for k in self._open_ends]
        self._ends = np.array([0.0 if type(end) is Traced else end for end in ends] if has_data else ends, dtype=float)

    def filled(self, values: list[float]) -> Algebra:
        """`values` is by slot of the trace."""

        def number(c: Any) -> float:
            return values[c.slot] if type(c) is Traced else c

        def table(terms: dict) -> dict:
            return terms and {key: values[c.slot] if type(c) is Traced else c for key, c in terms.items()}

        def form(own: Form) -> Form:
            return Form(number(own.constant), table(own.linear), table(own.quadratic), table(own.atoms))

        graph, forms, ends = self._graph.with_nodes(self._nodes.copy()), self._forms.copy(), self._ends.copy()
        for k in self._open_nodes:
            node = graph.nodes[k]
            graph.nodes[k] = node._replace(args=tuple(map(form, node.args)), parameter=number(node.parameter))
        for k in self._open_rows:
            forms[k] = form(forms[k])
        ends[self._open_ends] = [values[slot] for slot in self._end_slots]
        tags = dict(self._tags)
        if self._has_data:
            tags = {row: Tag(form(u), form(v), number(offset)) for row, (u, v, offset) in tags.items()}
        return Algebra(graph, forms, ends[::2].copy(), ends[1::2].copy(), tags)

    def tape(self, values: list[float], n: int) -> Tape:
        """That of `filled(values)`. From the second call on, it takes no loop over the forms."""
        if self._blank is None:  # a traced number is where NaN comes out, and its slot is what comes out for its slot
            blank = Tape(*self.filled([math.nan] * len(values))[:2], n)
            places: Indices = np.flatnonzero(np.isnan(blank.layout.data))
            numbered = Tape(*self.filled(list(range(len(values))))[:2], n) if len(places) else blank
            self._blank = blank, places, numbered.layout.data[places].astype(int)
        blank, places, slots = self._blank
        data = blank.layout.data
        data[places] = np.array(values)[slots]
        return blank.with_data(data)


def _is_open(form: Form) -> bool:
    return (
        type(form.constant) is Traced
        or Traced in map(type, form.linear.values())
        or Traced in map(type, form.quadratic.values())
        or Traced in map(type, form.atoms.values())
    )
