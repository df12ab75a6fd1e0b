"""Where the nonzero derivatives are, and which products of which numbers add up to them. Worked out once."""

import copy
from typing import NamedTuple

import numpy as np

from pyomo_dcscp.errors import RowError
from pyomo_dcscp.expressions.layout import Layout
from pyomo_dcscp.linalg.arrays import NO_INDICES, Floats, Indices, Pattern, add_up, spans, triangles

MAX_PRODUCTS = 50_000_000  # in one evaluation of a Jacobian or a Hessian; each takes some 80 bytes to set up


class Chain(NamedTuple):
    """One stage of the chain rule: entry[target] += coefficient * slope[arg] * entry[source]."""

    entries: slice
    target: Indices  # counts from the stage's first entry
    source: Indices
    arg: Indices
    coefficient: Floats
    stage: int
    term: Indices  # of that stage, whose coefficient it is


class Gradients:
    """The gradients of all forms lie in one array of entries, sorted by form and then variable."""

    def __init__(self, layout: Layout) -> None:
        n, linear, quadratic = max(layout.n, 1), layout.linear, layout.quadratic
        own = [linear.form * n + linear.i, quadratic.form * n + quadratic.i, quadratic.form * n + quadratic.j]
        direct = np.unique(np.concatenate(own))
        self.start = np.zeros(layout.size, dtype=np.intp)
        self.count = np.zeros(layout.size, dtype=np.intp)
        self.chains: list[Chain] = []
        keys, used, products = np.zeros(len(direct), dtype=np.intp), 0, 0
        for stage, (forms, terms, _) in enumerate(layout.stages):
            found = direct[slice(*np.searchsorted(direct, (forms.start * n, forms.stop * n)))]
            if len(terms.form):
                args, term = spans(layout.first_arg[terms.i], layout.arg_count[terms.i])
                products = _check_size(layout, args, self.count[args], products)
                source, edge = spans(self.start[args], self.count[args])
                inherited = (terms.form[term][edge] + forms.start) * n + keys[source] % n
                found = np.union1d(found, inherited)
                entries, target = slice(used, used + len(found)), np.searchsorted(found, inherited)
                term = term[edge]
                self.chains.append(Chain(entries, target, source, args[edge], terms.coefficient[term], stage, term))
            if used + len(found) > len(keys):
                keys = np.resize(keys, 2 * (used + len(found)))
            keys[used : used + len(found)] = found
            edges = np.searchsorted(found, np.arange(forms.start, forms.stop + 1) * n)
            self.start[forms], self.count[forms] = used + edges[:-1], edges[1:] - edges[:-1]
            used += len(found)

        keys = keys[:used]
        self.form, self.variable = np.divmod(keys, n)
        self._linear_entry = np.searchsorted(keys, own[0])
        self.constant = add_up(self._linear_entry, linear.coefficient, used)
        self.quadratic_entry = np.searchsorted(keys, np.concatenate(own[1:]))
        self.quadratic_partner = np.concatenate([quadratic.j, quadratic.i])
        self.quadratic_coefficient = np.concatenate([quadratic.coefficient] * 2)

        # The outputs' entries are the Jacobian.
        self.outputs = slice(int(np.searchsorted(self.form, layout.outputs.start)), used)
        self.rows, self.columns = self.form[self.outputs] - layout.outputs.start, self.variable[self.outputs]
        self.row_start, self.row_count = self.start[layout.outputs] - self.outputs.start, self.count[layout.outputs]

    def of(self, layout: Layout) -> "Gradients":
        """Those of a layout with the same pattern and other coefficients."""
        new = copy.copy(self)
        new.constant = add_up(self._linear_entry, layout.linear.coefficient, len(self.constant))
        new.quadratic_coefficient = np.concatenate([layout.quadratic.coefficient] * 2)
        new.chains = [c._replace(coefficient=layout.stages[c.stage].terms.coefficient[c.term]) for c in self.chains]
        return new


class Hessians:
    """Each node adds weight * entry[p] * entry[q] to the lower triangle, for pairs of its arguments' entries."""

    def __init__(self, layout: Layout, gradients: Gradients) -> None:
        def nodes_of(wanted: bool) -> Indices:
            groups = [g for s in layout.stages for g in s.groups if g.kind not in ("max", "identity", "external")]
            chosen = [np.arange(g.nodes.start, g.nodes.stop) for g in groups if (g.kind == "product") == wanted]
            return np.concatenate([NO_INDICES, *chosen])

        unary, products = nodes_of(False), nodes_of(True)
        start, count = gradients.start, gradients.count
        only, left = layout.first_arg[unary], layout.first_arg[products]
        right = left + 1
        if layout.external_calls:  # an entry on a diagonal is like a unary node, and one below it like a product
            slots, i, j = _external_entries(layout)
            unary, only = np.append(unary, slots[i == j]), np.append(only, i[i == j])
            products, left, right = (
                np.append(products, slots[i > j]),
                np.append(left, i[i > j]),
                np.append(right, j[i > j]),
            )
        sizes = np.concatenate([count[only] * (count[only] + 1) // 2, count[left] * count[right]])
        _check_size(layout, np.concatenate([only, left]), sizes, 0)

        p, q, which = triangles(start[only], count[only])
        first, owner = spans(start[left], count[left])
        second, partner = spans(start[right][owner], count[right][owner])
        self.p, self.q = np.concatenate([p, first[partner]]), np.concatenate([q, second])
        self.node = np.concatenate([unary[which], products[owner[partner]]])
        a, b = gradients.variable[self.p], gradients.variable[self.q]
        self.doubled = len(p) + np.flatnonzero(a[len(p) :] == b[len(p) :])

        quadratic = layout.quadratic
        self.quadratic = quadratic.coefficient * (1 + (quadratic.i == quadratic.j))
        scope = layout.scope[np.concatenate([quadratic.form, gradients.form[self.p]])]
        rows = scope * layout.n + np.concatenate([quadratic.i, np.maximum(a, b)])
        self.pattern = Pattern(rows, np.concatenate([quadratic.j, np.minimum(a, b)]), layout.n)
        self.scope, self.rows = np.divmod(self.pattern.rows, max(layout.n, 1))
        self.columns = self.pattern.columns

    def of(self, layout: Layout) -> "Hessians":
        """Those of a layout with the same pattern and other coefficients."""
        new, quadratic = copy.copy(self), layout.quadratic
        new.quadratic = quadratic.coefficient * (1 + (quadratic.i == quadratic.j))
        return new


def _external_entries(layout: Layout) -> tuple[Indices, Indices, Indices]:
    """For every entry of every external node's Hessian: the place of its weight, and its two arguments."""
    places = [np.arange(own.start, own.stop) for _, _, own in layout.external_calls]
    i = np.concatenate([np.repeat(own, len(own)) for own in places])
    j = np.concatenate([np.tile(own, len(own)) for own in places])
    return len(layout.numbers) + np.arange(len(i)), i, j


def _check_size(layout: Layout, forms: Indices, sizes: Indices, so_far: int) -> int:
    total = so_far + int(sizes.sum())
    if total > MAX_PRODUCTS:
        raise RowError(
            layout.row_above(int(forms[sizes.argmax()])),
            f"is too large: with it the model's derivatives take more than {MAX_PRODUCTS:,} products. "
            "Give its inner sums variables of their own, each defined by an equality.",
        )
    return total
