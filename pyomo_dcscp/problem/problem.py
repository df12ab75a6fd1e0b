"""A model as it was read."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyomo_dcscp.expressions.forms import Form
from pyomo_dcscp.expressions.graph import Graph
from pyomo_dcscp.expressions.tape import Tape
from pyomo_dcscp.linalg.arrays import NO_VALUES, ByRow, BySide, ByVariable, Floats
from pyomo_dcscp.problem.sides import interleaved


class Tag(NamedTuple):
    """The row's form is u - v + offset."""

    u: Form
    v: Form
    offset: float = 0.0


class Branch(NamedTuple):
    """sign * (a row's or a variable's value - level) <= 0."""

    is_row: bool
    number: int
    sign: float
    level: float


class Pair(NamedTuple):
    """Complementarity: one of two branches holds. `row` has the product of their left sides, times `weight`."""

    row: int
    first: Branch
    second: Branch
    weight: float = 1.0


@dataclass
class Problem:
    """min forms[0] subject to row_lower <= forms <= row_upper and lower <= x <= upper."""

    graph: Graph
    forms: list[Form]
    row_lower: Floats
    row_upper: Floats
    lower: ByVariable
    upper: ByVariable
    start: ByVariable  # NaN where the user gave none
    sense: float = 1.0  # -1 if the user maximises; forms[0] is then their objective negated
    tags: dict[int, Tag] = field(default_factory=dict)
    pairs: list[Pair] = field(default_factory=list)
    written: int = 0  # how many of the graph's nodes came from the rows; each has a domain, even if it cancelled
    variable_hints: Floats = field(default_factory=NO_VALUES.copy)  # 1 / the user's scaling factor, or 0; may be empty
    row_hints: Floats = field(default_factory=NO_VALUES.copy)
    start_duals: ByRow = field(default_factory=NO_VALUES.copy)  # exported by the user, with Pyomo's signs; may be empty
    start_costs: ByVariable = field(default_factory=NO_VALUES.copy)  # the same for the bounds
    convex_rows: set[int] = field(default_factory=set)  # whose tags need no proof, as they are of Pyomo's cones

    @property
    def has_hints(self) -> bool:
        return bool(self.variable_hints.any() or self.row_hints.any())

    @property
    def n(self) -> int:
        return len(self.lower)

    @cached_property
    def tape(self) -> Tape:
        return Tape(self.graph, self.forms, self.n)

    @cached_property
    def bounds(self) -> BySide:
        """By side: sign * value <= bound."""
        return interleaved(self.row_upper, -self.row_lower)

    @cached_property
    def bound_sizes(self) -> BySide:
        """What each side's violation is measured against: max(1, |bound|)."""
        return np.maximum(1.0, np.where(np.isfinite(self.bounds), np.abs(self.bounds), 0.0))

    def excess(self, values: ByRow) -> BySide:
        """By how much each side is violated; negative where it holds."""
        return interleaved(values, -values) - self.bounds
