"""The normal form of every expression."""

from __future__ import annotations

import math
from typing import Any

from pyomo_dcscp.expressions.trace import Traced, plain


class Form:
    """constant + sum a_i x_i + sum q_ij x_i x_j + sum c_k node_k, with i >= j and the nodes those of a Graph."""

    __slots__ = ("atoms", "constant", "linear", "quadratic")

    def __init__(
        self,
        constant: float = 0.0,
        linear: dict[int, float] | None = None,
        quadratic: dict[tuple[int, int], float] | None = None,
        atoms: dict[int, float] | None = None,
    ) -> None:
        self.constant = constant
        self.linear = linear or {}
        self.quadratic = quadratic or {}
        self.atoms = atoms or {}

    @property
    def is_affine(self) -> bool:
        return not (self.quadratic or self.atoms)

    @property
    def is_constant(self) -> bool:
        return not (self.linear or self.quadratic or self.atoms)

    @property
    def is_finite(self) -> bool:
        total = plain(self.constant)
        for table in (self.linear, self.quadratic, self.atoms):
            for c in table.values():
                total += c.value if type(c) is Traced else c
        return math.isfinite(total)

    @property
    def term_count(self) -> int:
        return len(self.linear) + len(self.quadratic) + len(self.atoms)

    @property
    def is_one_term(self) -> bool:
        return not self.constant and self.term_count == 1

    def add(self, other: Form, weight: float = 1.0) -> Form:
        """Add weight * other in place."""
        self.constant += weight * other.constant
        if other.linear:
            _add(self.linear, other.linear, weight)
        if other.quadratic:
            _add(self.quadratic, other.quadratic, weight)
        if other.atoms:
            _add(self.atoms, other.atoms, weight)
        return self

    def times(self, weight: float) -> Form:
        return Form().add(self, weight).prune()

    def plus(self, other: Form, weight: float = 1.0) -> Form:
        return Form().add(self).add(other, weight).prune()

    def prune(self) -> Form:
        """Drop, in place, the terms whose coefficient is zero."""
        tables: tuple[dict[Any, float], ...] = self.linear, self.quadratic, self.atoms
        for table in tables:
            if table and not all(table.values()):
                for key in [key for key, coefficient in table.items() if not coefficient]:
                    del table[key]
        return self

    def key(self) -> tuple:
        """Equal for equal forms, and hashable."""
        linear = tuple(sorted(self.linear.items())) if self.linear else ()
        if self.is_affine:
            return self.constant, linear
        return self.constant, linear, tuple(sorted(self.quadratic.items())), tuple(sorted(self.atoms.items()))


def variable(index: int) -> Form:
    return Form(linear={index: 1.0})


def expand_product(a: Form, b: Form) -> Form:
    """The product of two affine forms, multiplied out."""
    product = Form(linear={i: b.constant * p for i, p in a.linear.items()}).add(b, a.constant)
    quadratic = product.quadratic
    for i, p in a.linear.items():
        for j, q in b.linear.items():
            pair = (i, j) if i >= j else (j, i)
            quadratic[pair] = quadratic.get(pair, 0.0) + p * q
    return product.prune()


def _add(target: dict, source: dict, weight: float) -> None:
    for key, coefficient in source.items():
        target[key] = target.get(key, 0.0) + weight * coefficient
