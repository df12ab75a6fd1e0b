"""The problem as light steps see it: unlifted, evaluated by sweeps, and sized by sampling."""

import copy

import numpy as np

from pyomo_dcscp.clock import checkpoint
from pyomo_dcscp.expressions.forms import Form
from pyomo_dcscp.expressions.layout import Layout
from pyomo_dcscp.expressions.sweeps import Sweeps
from pyomo_dcscp.linalg.arrays import ByRow, Floats, RowMask
from pyomo_dcscp.linalg.precision import APART, NOISE
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.problem.prepared.unlifted import Unlifted
from pyomo_dcscp.problem.prepared.whereabouts import Whereabouts

SAMPLES = 12  # more give rows of one kind more nearly the same size
TWIN_REACH = 4.0  # in spreads; it bounds a problem that the extra dimensions would leave open


class Landscape:
    """A variable's unit is its spread, and a row's size is its slope. The objective has a slope of 1 a variable."""

    def __init__(self, prepared: Prepared) -> None:
        problem, unlifted, where = prepared.problem, prepared.derived(Unlifted), prepared.derived(Whereabouts)
        self.n, self.row_lower, self.row_upper = prepared.original.n, unlifted.row_lower, unlifted.row_upper
        self.units = np.where(where.spread > 0, where.spread, 1.0)
        self.lower, self.upper = unlifted.lower.copy(), unlifted.upper.copy()
        for end, strict, sign in ((self.lower, problem.strict_lower, 1), (self.upper, problem.strict_upper, -1)):
            end[strict] += sign * NOISE * where.spread[strict]
        self.sweeps = Sweeps(unlifted.layout)
        self.has_kinks = bool(unlifted.layout.groups_of("max"))
        self.sizes, self.widths = self._sampled(where, unlifted.is_radial)

    def _sampled(self, where: Whereabouts, is_radial: RowMask) -> tuple[ByRow, Floats]:
        """The rows' slopes near their bounds; and by node, how far a max lies above the mean of its pieces."""
        rng, layout, slopes, gaps, values = np.random.default_rng(0), self.sweeps.layout, [], [], []
        for _ in range(SAMPLES):
            here = self.sweeps.at(x := where.drawn(rng))
            there = self.sweeps.at(x + APART * where.spread * rng.choice([-1, 1], self.n))
            values.append(here.values - layout.constant[layout.outputs])
            slopes.append((there.values - here.values) / APART)
            sums = np.add.reduceat(here.forms[: layout.outputs.start], layout.first_arg) if len(here.nodes) else 0.0
            gaps.append(here.nodes - sums / layout.arg_count)
        sizes = _root_mean_square(np.array(slopes))
        levels = np.fmin(*(np.abs(end - layout.constant[layout.outputs]) for end in (self.row_lower, self.row_upper)))
        shares = np.sqrt(levels / _root_mean_square(np.array(values)))  # the slope of |a|^2 goes as its root
        sizes *= np.where(is_radial & (0 < shares) & (shares < 1), shares, 1.0)
        sizes[0] /= np.sqrt(max((self.lower < self.upper).sum(), 1))
        return sizes, _root_mean_square(np.array(gaps))


def with_twins(prepared: Prepared) -> Landscape:
    """In twice the dimensions: each x has a twin z, a square (a'x + b)^2 gains (a'z)^2, and x'Qx gains z'Qz.

    That is Burer and Monteiro's rank-two form of the semidefinite relaxation. In it, points can pass each other.
    """
    land, unlifted = copy.copy(prepared.derived(Landscape)), prepared.derived(Unlifted)
    graph, n, twinned = unlifted.graph.with_nodes([]), land.n, dict[int, Form]()

    def doubled(form: Form) -> Form:
        twins = {(n + i, n + j): q for (i, j), q in form.quadratic.items()}
        result = Form(form.constant, dict(form.linear), form.quadratic | twins)
        for number, c in form.atoms.items():
            result.add(twinned[number], c)
        return result

    for number in np.sort(unlifted.layout.numbers).tolist():  # arguments come before their nodes
        checkpoint()
        node = unlifted.graph.nodes[number]
        twinned[number] = graph.node(node.kind, list(map(doubled, node.args)), node.parameter)
        if node.kind == "square" and node.args[0].is_affine:
            twinned[number].add(
                graph.node("square", (Form(linear={n + i: a for i, a in node.args[0].linear.items()}),))
            )
    layout, widths = Layout(graph, list(map(doubled, unlifted.forms)), 2 * n), np.ones(len(graph.nodes))
    widths[[next(iter(twinned[number].atoms)) for number in unlifted.layout.numbers.tolist()]] = land.widths
    reach = np.minimum((land.upper - land.lower) / 2, TWIN_REACH * land.units)
    land.sweeps, land.widths, land.units = Sweeps(layout), widths[layout.numbers], np.tile(land.units, 2)
    land.lower, land.upper = np.append(land.lower, -reach), np.append(land.upper, reach)
    return land


def _root_mean_square(samples: Floats) -> Floats:
    """Of each column's finite entries; 1 where that is none."""
    is_known = np.isfinite(samples)
    sizes = np.sqrt((np.where(is_known, samples, 0.0) ** 2).sum(axis=0) / np.maximum(is_known.sum(axis=0), 1))
    return np.where((0 < sizes) & (sizes < np.inf), sizes, 1.0)
