"""Numerical evidence about tags: whether u - v is the row, and whether u and v are convex."""

from collections.abc import Iterator, Sequence

import numpy as np

from pyomo_dcscp.expressions.atoms import CONVEX
from pyomo_dcscp.expressions.forms import Form
from pyomo_dcscp.expressions.graph import Graph
from pyomo_dcscp.expressions.layout import Layout
from pyomo_dcscp.expressions.ranges import Ranges
from pyomo_dcscp.expressions.tape import Tape
from pyomo_dcscp.linalg.arrays import Floats
from pyomo_dcscp.linalg.precision import NOISE
from pyomo_dcscp.problem.problem import Tag
from pyomo_dcscp.problem.splitting.curvature import Curvatures
from pyomo_dcscp.problem.splitting.quadratics import quadratic_curvature

SAMPLES = 60  # more catch more wrong tags, and slow every reading of a tagged model


def _samples(lower: Floats, upper: Floats, rng: np.random.Generator) -> Iterator[Floats]:
    """Points in the box at several distances from the origin, half of them in the orthant where logs are defined."""
    for k in range(SAMPLES):
        reach = (1.0, 10.0, 0.1, 100.0, 3.0)[k % 5]
        centre = np.clip(0.0, lower, upper)
        lo = centre if k % 2 else np.where(np.isfinite(lower) & (k % 3 == 0), lower, np.maximum(lower, centre - reach))
        hi = np.where(np.isfinite(upper) & (k % 3 == 0), upper, np.minimum(upper, centre + reach))
        yield rng.uniform(lo, np.maximum(lo, hi))


def orient_exactly(form: Form, u: Form, v: Form) -> Tag | None:
    """The tag for which form = u - v + offset term by term, with u and v swapped if need be."""
    for a, b in ((u, v), (v, u)):
        rest = form.plus(a, -1.0).add(b).prune()
        if rest.is_constant:
            return Tag(a, b, rest.constant)
    return None


def orient(graph: Graph, form: Form, u: Form, v: Form, lower: Floats, upper: Floats) -> Tag | None:
    """The same, from values at sample points. None if u - v is not the form."""
    tape = Tape(graph, [form, u, v], len(lower))
    values = np.array([tape.at(x).values for x in _samples(lower, upper, np.random.default_rng(0))])
    values = values[np.isfinite(values).all(axis=1)]
    if len(values) < 2:
        return None
    size = np.abs(values).sum(axis=1)
    calmest = size.argmin()
    for a, b, sign in ((u, v, 1.0), (v, u, -1.0)):
        rest = values[:, 0] - sign * (values[:, 1] - values[:, 2])
        if (np.abs(rest - rest[calmest]) <= NOISE * (size + size[calmest])).all():
            return Tag(a, b, float(rest[calmest]))
    return None


def shown_nonconvex(graph: Graph, forms: Sequence[Form], lower: Floats, upper: Floats) -> list[int]:
    """Which of the forms are certainly not convex on the box."""
    curvatures = Curvatures(graph, Ranges(Layout(graph, forms, len(lower)), lower, upper), lower, upper)
    doubtful = [k for k, form in enumerate(forms) if not curvatures.of(form) & CONVEX]
    if not doubtful:
        return []
    guilty = np.zeros(len(doubtful), dtype=bool)
    for place, k in enumerate(doubtful):
        if not forms[k].atoms:
            live = {
                (i, j): q for (i, j), q in forms[k].quadratic.items() if lower[i] < upper[i] and lower[j] < upper[j]
            }
            guilty[place] = not quadratic_curvature(live) & CONVEX
    tape, rng = Tape(graph, [forms[k] for k in doubtful], len(lower)), np.random.default_rng(0)
    points = list(_samples(lower, upper, rng))
    for a in points:
        far = points[rng.integers(len(points))]
        few = rng.random(len(a)) < 2 / len(a)  # a move in a few variables is not masked by convexity in the others
        for b in (far, a + 0.05 * (far - a), np.where(few, far, a)):
            at_a, at_b, between = (tape.at(x).values for x in (a, b, (a + b) / 2))
            with np.errstate(all="ignore"):
                guilty |= between - (at_a + at_b) / 2 > NOISE * (1 + np.abs(at_a) + np.abs(at_b))
    return [k for k, is_guilty in zip(doubtful, guilty) if is_guilty]
