"""A form's nonlinear terms, sorted by the rule that splits them."""

from typing import NamedTuple

from pyomo_dcscp.expressions.atoms import AFFINE, CONCAVE, CONVEX, flipped
from pyomo_dcscp.expressions.forms import Form, expand_product
from pyomo_dcscp.expressions.graph import Graph
from pyomo_dcscp.problem.splitting.curvature import Curvatures, is_written_square


class Sorted(NamedTuple):
    quadratic: dict[tuple[int, int], float]
    squares: dict[int, float]  # written squares that all bend the same way
    convex: dict[int, float]
    concave: dict[int, float]
    unknown: dict[int, float]


def sort_terms(graph: Graph, curvatures: Curvatures | None, form: Form) -> Sorted:
    """`curvatures` may be None if every node is a written square."""
    terms = Sorted(form.quadratic, {}, {}, {}, {})
    for number, c in form.atoms.items():
        if curvatures is None or is_written_square(graph.nodes[number]):
            terms.squares[number] = c
            continue
        curvature = curvatures.of_node[number]
        curvature = curvature if c > 0 else flipped(curvature)
        if curvature != AFFINE:
            {CONVEX: terms.convex, CONCAVE: terms.concave}.get(curvature, terms.unknown)[number] = c
    if not terms.squares:
        return terms
    signs = {c > 0 for c in terms.squares.values()}
    if form.quadratic:
        signs.update(q > 0 if i == j else None for (i, j), q in form.quadratic.items())  # type: ignore[misc]
    if len(signs) == 1:
        return terms
    total = Form(quadratic=dict(form.quadratic))  # opposite curvatures may cancel, so multiply the squares out
    for number, c in terms.squares.items():
        (arg,) = graph.nodes[number].args
        total.add(expand_product(arg, arg), c)
    return terms._replace(quadratic=total.prune().quadratic, squares={})
