"""Values, sparse Jacobians and exact sparse Hessians of a list of Forms."""

from __future__ import annotations

import copy
import weakref
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from pyomo_dcscp.expressions.atoms import ATOMS
from pyomo_dcscp.expressions.forms import Form
from pyomo_dcscp.expressions.graph import Graph
from pyomo_dcscp.expressions.layout import Group, Layout
from pyomo_dcscp.expressions.sparsity import Gradients, Hessians
from pyomo_dcscp.linalg.arrays import ByVariable, Floats, add_up


class Tape:
    """With `separate`, the outputs' Hessians are kept apart instead of summed.

    `rows` has the row that each output stands for, for errors; by default, its own number.
    """

    _gradients: Gradients | None = None  # each is found on first use
    _hessians: Hessians | None = None

    def __init__(
        self, graph: Graph, outputs: Sequence[Form], n: int, separate: bool = False, rows: Sequence[int] = ()
    ) -> None:
        self.layout = Layout(graph, outputs, n, separate, rows)
        self.size = len(outputs)
        self._last: tuple[bytes, weakref.ref[Evaluation]] | None = None

    def __getstate__(self) -> dict:
        return vars(self) | {"_last": None}

    @property
    def gradients(self) -> Gradients:
        if self._gradients is None:
            self._gradients = Gradients(self.layout)
        return self._gradients

    @property
    def hessians(self) -> Hessians:
        if self._hessians is None:
            self._hessians = Hessians(self.layout, self.gradients)
        return self._hessians

    def with_data(self, data: Floats) -> Tape:
        """With other numbers, in the order of its layout's `data`."""
        tape = copy.copy(self)
        tape.layout, tape._gradients, tape._hessians = self.layout.with_data(data), None, None
        return tape

    def take_sparsity(self, other: Tape) -> bool:
        """Spare the work of finding it, if the other tape differs in its numbers only. Says whether it does."""
        if self.layout.pattern != other.layout.pattern:
            return False
        self._gradients = other._gradients and other._gradients.of(self.layout)
        self._hessians = other._hessians and other._hessians.of(self.layout)
        return True

    def at(self, x: ByVariable) -> Evaluation:
        """The last evaluation is given again, while anyone holds it."""
        key, last = x.tobytes(), self._last
        if last is None or last[0] != key or (here := last[1]()) is None:
            here = Evaluation(self, x.copy())
            self._last = key, weakref.ref(here)
        return here


def node_values(layout: Layout, group: Group, args: Floats, parameters: Floats) -> Floats:
    """Of any group but an external one. The arguments run along the first axis."""
    if group.kind == "product":
        return args[::2] * args[1::2]
    if group.kind == "max":
        return np.maximum.reduceat(args, layout.offsets(group))
    return ATOMS[group.kind].value(args, parameters)


class Evaluation:
    """A tape at one point. What is undefined there comes out as NaN or infinity."""

    def __init__(self, tape: Tape, x: ByVariable) -> None:
        self.tape, self.x = tape, x
        layout = tape.layout
        linear, quadratic = layout.linear, layout.quadratic
        with np.errstate(all="ignore"):
            forms = layout.constant + add_up(linear.form, linear.coefficient * x[linear.i], layout.size)
            if len(quadratic.form):
                forms += np.bincount(
                    quadratic.form, quadratic.coefficient * x[quadratic.i] * x[quadratic.j], layout.size
                )
            nodes = np.empty(len(layout.numbers))
            for span, terms, groups in layout.stages:
                if len(terms.form):
                    forms[span] += np.bincount(terms.form, terms.coefficient * nodes[terms.i], span.stop - span.start)
                for group in groups:
                    if group.kind == "external":
                        nodes[group.nodes] = [function.value(forms[own]) for function, _, own in layout.calls(group)]
                    else:
                        nodes[group.nodes] = node_values(layout, group, forms[group.args], group.parameters)
        self._forms, self._nodes = forms, nodes
        self._derivatives: tuple[Floats, Floats] | None = None
        self.values = forms[layout.outputs]

    @property
    def is_defined(self) -> bool:
        return bool(np.isfinite(self._forms).all())

    def first_undefined(self) -> tuple[int, int] | None:
        """A row, and the graph's number of the innermost node below it that has no value or no slope here."""
        layout = self.tape.layout
        for is_bad in (~np.isfinite(self._nodes), ~np.isfinite(self._differentiate()[0][layout.first_arg])):
            if is_bad.any():
                place = int(is_bad.argmax())
                return layout.row_above(int(layout.first_arg[place])), int(layout.numbers[place])
        return None

    def rows_near_an_edge(self, rounding: float) -> set[int]:
        """Rows with a function that is undefined if its argument is off by this much."""
        layout, args = self.tape.layout, list[int]()
        for group in (group for stage in layout.stages for group in stage.groups if group.kind in ATOMS):
            a = self._forms[group.args]
            ends = [
                ATOMS[group.kind].value(a + sign * rounding * (1 + np.abs(a)), group.parameters) for sign in (-1, 1)
            ]
            args += (group.args.start + np.flatnonzero(np.isnan(ends).any(axis=0))).tolist()
        return set(map(layout.row_above, args))

    @property
    def jacobian(self) -> Floats:
        """The entries at `tape.gradients.rows` and `.columns`. A max has the gradient of its first largest piece."""
        return self._differentiate()[1][self.tape.gradients.outputs]

    @property
    def jacobian_matrix(self) -> sparse.csr_array:
        gradients = self.tape.gradients
        return sparse.csr_array((self.jacobian, (gradients.rows, gradients.columns)), (self.tape.size, len(self.x)))

    def along(self, direction: ByVariable) -> Floats:
        """The Jacobian times a vector."""
        gradients = self.tape.gradients
        return add_up(gradients.rows, self.jacobian * direction[gradients.columns], self.tape.size)

    def hessian(self, weights: Floats) -> Floats:
        """The entries, at `tape.hessians.rows` and `.columns`, of the weighted sum of the outputs' Hessians."""
        layout, plan = self.tape.layout, self.tape.hessians
        if not len(self._nodes):
            return plan.pattern.collect(plan.quadratic * weights[layout.quadratic.form])
        slopes, entries = self._differentiate()
        of_form, of_node = np.empty(layout.size), np.zeros(len(self._nodes))
        of_form[layout.outputs] = weights
        with np.errstate(all="ignore"):
            for span, terms, groups in reversed(layout.stages):
                for kind, nodes, args, parameters in groups:
                    if kind in ATOMS:
                        of_form[args] = of_node[nodes] * slopes[args]
                        of_node[nodes] *= ATOMS[kind].second_derivative(self._forms[args], parameters)
                    else:
                        of_form[args] = np.repeat(of_node[nodes], layout.arg_count[nodes]) * slopes[args]
                if len(terms.form):
                    np.add.at(of_node, terms.i, terms.coefficient * of_form[span][terms.form])
            if calls := layout.external_calls:  # each entry of their Hessians is a weight of its own, after the nodes'
                weighted = (of_node[node] * function.hessian(self._forms[own]).ravel() for function, node, own in calls)
                of_node = np.concatenate([of_node, *weighted])
            products = of_node[plan.node] * entries[plan.p] * entries[plan.q]
            products[plan.doubled] *= 2
            return plan.pattern.collect(np.concatenate([plan.quadratic * of_form[layout.quadratic.form], products]))

    def _differentiate(self) -> tuple[Floats, Floats]:
        """Each node's slope in each of its arguments, and the gradient entries of every form."""
        if self._derivatives is None:
            plan = self.tape.gradients
            with np.errstate(all="ignore"):
                slopes = self._slopes()
                from_quadratic = plan.quadratic_coefficient * self.x[plan.quadratic_partner]
                entries = plan.constant + add_up(plan.quadratic_entry, from_quadratic, len(plan.constant))
                for span, target, source, arg, coefficient, *_ in plan.chains:
                    entries[span] += add_up(target, coefficient * slopes[arg] * entries[source], span.stop - span.start)
            self._derivatives = slopes, entries
        return self._derivatives

    def _slopes(self) -> Floats:
        layout = self.tape.layout
        slopes = np.zeros(layout.outputs.start)
        for stage in layout.stages:
            for group in stage.groups:
                args, own = self._forms[group.args], slopes[group.args]
                if group.kind == "product":
                    own[::2], own[1::2] = args[1::2], args[::2]
                elif group.kind == "max":
                    below = args < np.repeat(self._nodes[group.nodes], layout.arg_count[group.nodes])
                    own[np.minimum.reduceat(np.arange(len(args)) + below * len(args), layout.offsets(group))] = 1
                elif group.kind == "external":
                    for function, _, places in layout.calls(group):
                        slopes[places] = function.gradient(self._forms[places])
                else:
                    own[:] = ATOMS[group.kind].derivative(args, group.parameters)
        return slopes
