"""Forms as short text, in the user's names."""

from collections.abc import Callable, Iterable
from itertools import chain, islice

from pyomo_dcscp.expressions.forms import Form
from pyomo_dcscp.expressions.graph import Graph

MOST_TERMS, MOST_DEPTH, MOST_CHARACTERS = 8, 5, 160
OF_SIZE = {
    "abs_power": "abs({a})**{p:g}",
    "signed_power": "({a})*abs({a})**{q:g}",
    "positive_power": "max(0, {a})**{p:g}",
}


class Formulas:
    def __init__(self, graph: Graph, name: Callable[[int], str]) -> None:
        self._graph, self._name = graph, name

    def of(self, form: Form, depth: int = 0, leading: Iterable[tuple[float, str]] = ()) -> str:
        """`leading` has further terms, each a coefficient and its text."""
        name = self._name
        terms = chain(
            leading,
            ((c, self._node(number, depth + 1)) for number, c in form.atoms.items()),
            ((q, f"{name(i)}**2" if i == j else f"{name(j)}*{name(i)}") for (i, j), q in form.quadratic.items()),
            ((a, name(i)) for i, a in form.linear.items()),
            [(form.constant, "")] * bool(form.constant),
        )
        text = ""
        for k, (coefficient, term) in enumerate(islice(terms, MOST_TERMS + 1)):
            if k == MOST_TERMS or len(text) > MOST_CHARACTERS:
                return f"{text} + ..."
            number = f"{abs(coefficient):.4g}"
            product = term if term and number == "1" else f"{number}*{term}" if term else number
            text += (" - " if coefficient < 0 else " + ") + product if k else "-" * (coefficient < 0) + product
        return text or "0"

    def grouped(self, form: Form, depth: int = 0) -> str:
        text = self.of(form, depth)
        is_bare = form.is_one_term and not form.quadratic and [*form.linear.values(), *form.atoms.values()] == [1]
        return text if is_bare and "**" not in text else f"({text})"

    def _node(self, number: int, depth: int) -> str:
        node = self._graph.nodes[number]
        first = node.args[0]
        if depth > MOST_DEPTH:
            return "(...)"
        if node.kind in ("product", "identity"):
            return "*".join(self.grouped(arg, depth) for arg in node.args)
        if node.kind == "xlogx":
            return f"{self.grouped(first, depth)}*log({self.of(first, depth)})"
        if node.kind in OF_SIZE:
            return OF_SIZE[node.kind].format(a=self.of(first, depth), p=node.parameter, q=node.parameter - 1)
        if node.kind == "square" or (node.kind == "power" and node.parameter != 0.5):
            return f"{self.grouped(first, depth)}**{node.parameter or 2:g}"
        if node.kind == "max" and len(node.args) == 2 and first.plus(node.args[1]).key() == Form().key():
            return f"abs({self.of(first, depth)})"
        args = [self.of(arg, depth) for arg in node.args[:4]] + ["..."] * (len(node.args) > 4)
        name = self._graph.externals[int(node.parameter)].name if node.kind == "external" else node.kind
        return f"{'sqrt' if name == 'power' else name}({', '.join(args)})"
