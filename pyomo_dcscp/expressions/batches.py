"""The values of a layout's outputs at many points at once."""

import numpy as np

from pyomo_dcscp.expressions.layout import Layout
from pyomo_dcscp.expressions.tape import node_values
from pyomo_dcscp.linalg.arrays import Floats, Indices


def values_at(layout: Layout, points: Floats) -> Floats:
    """A column for each point. The layout may have no external function."""
    linear, quadratic = layout.linear, layout.quadratic
    forms = np.repeat(layout.constant[:, None], points.shape[1], axis=1)
    nodes = np.empty((len(layout.numbers), points.shape[1]))
    with np.errstate(all="ignore"):
        _add(forms, linear.form, linear.coefficient[:, None] * points[linear.i])
        _add(forms, quadratic.form, quadratic.coefficient[:, None] * points[quadratic.i] * points[quadratic.j])
        for span, terms, groups in layout.stages:
            _add(forms[span], terms.form, terms.coefficient[:, None] * nodes[terms.i])
            for group in groups:
                nodes[group.nodes] = node_values(layout, group, forms[group.args], group.parameters[:, None])
    return forms[layout.outputs]


def _add(forms: Floats, owners: Indices, terms: Floats) -> None:
    """The owners are sorted."""
    if len(owners):
        starts = np.flatnonzero(np.diff(owners, prepend=-1))
        forms[owners[starts]] += np.add.reduceat(terms, starts)
