"""The problem that the method works on: the user's, rewritten exactly so that every row is smooth and sparse."""

from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyomo_dcscp.expressions.forms import Form
from pyomo_dcscp.expressions.tape import Tape
from pyomo_dcscp.linalg.arrays import NO_INDICES, ByVariable, Floats, Indices, add_up
from pyomo_dcscp.problem.problem import Problem


class Role(IntEnum):
    USER = 0
    DOMAIN = 1  # keeps an argument where its function is defined
    STRICT_DOMAIN = 2  # the same, and its bounds must not be reached
    TIE = 3  # bounds an auxiliary variable by its definition from one side, so it can always be met
    TWO_WAY_TIE = 4


class Limits(NamedTuple):
    lower: ByVariable
    upper: ByVariable
    row_lower: Floats
    row_upper: Floats


class Cones(NamedTuple):
    """|x[members]| <= x[head], for each cone."""

    heads: Indices = NO_INDICES
    members: Indices = NO_INDICES
    owner: Indices = NO_INDICES  # each member's cone

    def dot(self, a: ByVariable, b: ByVariable) -> Floats:
        """The inner product over each cone's members."""
        return add_up(self.owner, a[self.members] * b[self.members], len(self.heads))


class Auxiliary(NamedTuple):
    """A variable of our own, which equals `definition` at every iterate."""

    variable: int
    definition: Form  # in the user's variables
    ties: list[int]
    is_choice: bool  # it lies below a max: of the ties' lower sides, only the active piece's is imposed


class Substitution(NamedTuple):
    """A variable of the objective that `row` defines, with its coefficients in both."""

    variable: int
    row: int
    in_objective: float
    in_row: float


class SquaredCone(NamedTuple):
    """The user's `row` says |w|^2 <= t^2. It still decides what is feasible, but `cone_row`, |w| <= t, is imposed."""

    row: int
    cone_row: int
    side: float  # 1 if the user's row has an upper bound, and -1 if a lower
    t: Form


@dataclass
class SmoothProblem(Problem):
    """The user's variables and rows come first and keep their numbers."""

    roles: list[Role] = field(default_factory=list)
    sources: list[int] = field(default_factory=list)  # for each row, the user's row that gave rise to it
    strict_lower: list[int] = field(default_factory=list)  # variables that must stay off their lower bound
    strict_upper: list[int] = field(default_factory=list)
    domains: list[tuple[Form, float, float]] = field(default_factory=list)  # as rows in the user's variables
    auxiliaries: list[Auxiliary] = field(default_factory=list)
    cones: Cones = Cones()
    substitutions: list[Substitution] = field(default_factory=list)
    squared_cones: list[SquaredCone] = field(default_factory=list)

    @cached_property
    def role(self) -> Indices:
        return np.array(self.roles, dtype=int)

    @cached_property
    def is_quadratic(self) -> bool:
        """No function but the squares of linear forms."""
        layout = self.tape.layout
        first, *later = layout.stages
        is_flat = not any(stage.groups for stage in later) and (layout.quadratic.form >= layout.outputs.start).all()
        return bool(is_flat) and all(group.kind == "square" for group in first.groups)

    @cached_property
    def choices(self) -> list[Indices]:
        return [np.array(auxiliary.ties) for auxiliary in self.auxiliaries if auxiliary.is_choice]

    @cached_property
    def definitions(self) -> Tape:
        return Tape(
            self.graph, [auxiliary.definition for auxiliary in self.auxiliaries], self.n - len(self.auxiliaries)
        )

    @cached_property
    def pair_table(self) -> tuple[Indices, Indices, Floats, Floats]:
        """Each pair's row, and its branches' places (among the variables and then the rows), signs and levels."""
        table = np.array([(pair.first, pair.second) for pair in self.pairs], dtype=float).reshape(-1, 2, 4)
        place = (table[..., 0] * self.n + table[..., 1]).astype(np.intp)
        return np.array([pair.row for pair in self.pairs], dtype=np.intp), place, table[..., 2], table[..., 3]

    def add_rows(self, rows: list[tuple[Form, float, float, Role, int]]) -> None:
        """Each as its form, bounds, role and source."""
        if rows:
            forms, lower, upper, roles, sources = zip(*rows)
            self.forms = [*self.forms, *forms]
            self.row_lower, self.row_upper = np.append(self.row_lower, lower), np.append(self.row_upper, upper)
            self.roles += roles
            self.sources += sources
