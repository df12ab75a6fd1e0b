"""What joins an outer model's columns: its rows, and the terms that only a tangent models."""

import numpy as np
from scipy import sparse

from pyomo_dcscp.linalg.arrays import Floats, Indices, Mask
from pyomo_dcscp.linalg.graphs import Products, distances_from
from pyomo_dcscp.search.outer.model import OuterModel


class Structure:
    def __init__(self, outer: OuterModel, sizes: Floats) -> None:
        self._outer, width = outer, len(sizes)
        rows, gradients, hessians = sparse.coo_array(outer.rows.matrix), outer.tape.gradients, outer.local_tape.hessians
        row = np.concatenate([rows.row, rows.shape[0] + gradients.rows, rows.shape[0] + np.arange(len(outer.terms))])
        column = np.concatenate([rows.col, gradients.columns, [term.w for term in outer.terms]]).astype(np.intp)
        self._entries = sparse.coo_array((np.ones(len(row)), (row, column)), (row.max(initial=0) + 1, width))

        self.is_curved = np.isin(np.arange(width), gradients.columns) & ~outer.is_integer
        self.products = Products(hessians.rows, hessians.columns, outer.lower < outer.upper)
        self._widths = np.log(np.clip(outer.upper - outer.lower, 1e-300, 1e3 * sizes))

    def distances(self, sources: Indices, rng: np.random.Generator) -> Floats:
        return distances_from(sources, self._entries, rng)

    def cover(self, turn: int, rng: np.random.Generator) -> Mask:
        """Columns that make every tangent exact while they are held (Berthold and Gleixner's Undercover).

        In turn, it leaves free the wide factors, which tend to be flows; the narrow ones; and any. Integers go first.
        """
        noise = 0.3 * rng.random(len(self._widths))
        return self.products.cover((-1, 1, 0)[turn % 3] * self._widths + noise - 1e3 * self._outer.is_integer)
