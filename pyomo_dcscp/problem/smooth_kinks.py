"""Terms that are written with abs or max, and are differentiable all the same: q |q|, |q|^p and max(0, x)^p."""

import math

from pyomo_dcscp.clock import checkpoint
from pyomo_dcscp.expressions.forms import Form, expand_product, variable
from pyomo_dcscp.expressions.graph import ABSOLUTE, Graph, Node
from pyomo_dcscp.problem.smooth import SmoothProblem

MOST_FACTORS = 32  # a longer product is not searched


def smooth_kinks(problem: SmoothProblem) -> None:
    """Rewrite the rows that have such terms. A tagged row stays as it is, since its tag is for that form."""
    graph, rewritten = problem.graph, dict[int, Form]()

    def updated(form: Form) -> Form:
        if rewritten.keys().isdisjoint(form.atoms):
            return form
        result = Form(form.constant, dict(form.linear), dict(form.quadratic))
        for number, c in form.atoms.items():
            result.add(rewritten.get(number) or Form(atoms={number: 1.0}), c)
        return result.prune()

    if not any(node.kind == "max" for node in graph.nodes):
        return
    for number, node in enumerate(graph.nodes[: problem.written]):  # arguments come before their nodes
        if node.has_kink:
            checkpoint()
            args = tuple(map(updated, node.args))
            if (smooth := _without_kink(graph, node._replace(args=args))) is not None:
                rewritten[number] = smooth
            elif args != node.args:
                rewritten[number] = graph.rebuild(node, args)
    if rewritten:
        problem.forms = [form if row in problem.tags else updated(form) for row, form in enumerate(problem.forms)]


def _without_kink(graph: Graph, node: Node) -> Form | None:
    """The same function with a smooth atom in place of the kink, if the node has one of these shapes."""
    if node.kind == "product":
        return _signed_power(graph, _factors(graph, node))
    if node.kind != "square" and not (node.kind == "power" and node.parameter > 1):
        return None
    p = 2.0 if node.kind == "square" else node.parameter
    c, kink = _single_node(graph, node.args[0])
    if kink is None or kink.kind != "max" or (c < 0 and not p.is_integer()):
        return None
    if kink.parameter == ABSOLUTE:
        a = kink.args[0]
        return (graph.power(a, p) if p % 2 == 0 else graph.apply("abs_power", a, p)).times(c**p)
    others = [piece for piece in kink.args if piece.constant or not piece.is_constant]
    return graph.apply("positive_power", others[0], p).times(c**p) if len(others) == 1 else None


def _single_node(graph: Graph, form: Form) -> tuple[float, Node | None]:
    """c and the node, if the form is c times one node."""
    if not (form.is_one_term and form.atoms):
        return 0.0, None
    ((number, c),) = form.atoms.items()
    return c, graph.nodes[number]


def _factors(graph: Graph, product: Node) -> list[Form]:
    factors, waiting = list[Form](), list(product.args)
    while waiting:
        c, node = _single_node(graph, form := waiting.pop())
        if node is not None and node.kind == "product" and len(factors) + len(waiting) < MOST_FACTORS:
            waiting += [node.args[0].times(c), node.args[1]]
        else:
            factors.append(form)
    return factors


def _signed_power(graph: Graph, factors: list[Form]) -> Form | None:
    """rest * a |a|^p as rest * signed_power(a, p + 1), for p > 0."""
    for k, factor in enumerate(factors):
        if (size := _power_of_abs(graph, factor)) is None:
            continue
        c, a, p = size
        for j, other in enumerate(factors):
            if j != k and (rest := _quotient(other, a)) is not None:
                for remaining in (form for i, form in enumerate(factors) if i not in (j, k)):
                    rest = graph.multiply(rest, remaining)
                return graph.multiply(rest, graph.apply("signed_power", a, p + 1)).times(c)
    return None


def _power_of_abs(graph: Graph, form: Form) -> tuple[float, Form, float] | None:
    """c, a and p, if the form is c |a|^p with p > 0."""
    (c, node), p = _single_node(graph, form), 1.0
    if node is not None and node.kind in ("power", "square"):
        p = 2.0 if node.kind == "square" else node.parameter
        inner, node = _single_node(graph, node.args[0])
        if inner <= 0 or p <= 0:
            return None
        c *= inner**p
    return (c, node.args[0], p) if node is not None and node.kind == "max" and node.parameter == ABSOLUTE else None


def _quotient(form: Form, a: Form) -> Form | None:
    """form / a, if that is plainly a number or an affine form."""
    for table in ("linear", "quadratic", "atoms"):
        for key, coefficient in list(getattr(a, table).items())[:1]:
            if (ratio := getattr(form, table).get(key, 0.0) / coefficient) and _is_same(form, a.times(ratio)):
                return Form(ratio)
    if not a.linear or not a.is_affine or form.atoms or not form.quadratic:
        return None
    # If form = a * b, the terms that hold a's first variable give b.
    (i, lead), b = next(iter(a.linear.items())), Form()
    own = form.quadratic.get((i, i), 0.0) / lead
    for j in {j for pair in form.quadratic if i in pair for j in pair} - {i}:
        b.add(variable(j), (form.quadratic[max(i, j), min(i, j)] - own * a.linear.get(j, 0.0)) / lead)
    b.add(variable(i), own).add(Form((form.linear.get(i, 0.0) - own * a.constant) / lead))
    return b if _is_same(form, expand_product(a, b.prune())) else None


def _is_same(a: Form, b: Form) -> bool:
    """Term by term, but for rounding."""
    tables: list[tuple[dict, dict]] = [({0: a.constant}, {0: b.constant}), (a.linear, b.linear)]
    tables += [(a.quadratic, b.quadratic), (a.atoms, b.atoms)]
    return all(
        left.keys() == right.keys() and all(math.isclose(c, right[key], rel_tol=1e-15) for key, c in left.items())
        for left, right in tables
    )
