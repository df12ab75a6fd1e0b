"""All that the runs on one problem share: its smooth form, box, scales and split."""

from functools import cached_property

import numpy as np

from pyomo_dcscp.errors import RowError
from pyomo_dcscp.method import tuning
from pyomo_dcscp.method.sides import convex_sides, hard_sides
from pyomo_dcscp.problem.arrays import NO_INDICES, Array, largest
from pyomo_dcscp.problem.problem import Problem
from pyomo_dcscp.problem.rewriting import make_smooth
from pyomo_dcscp.problem.tightening import tighten, tighten_by_linear_rows
from pyomo_dcscp.splitting.curvature import is_written_square
from pyomo_dcscp.splitting.distances import distance_sides
from pyomo_dcscp.splitting.split import Rule, Split


class Prepared:
    """Without `scaled`, nothing is added that would change the steps of the paper's algorithms."""

    def __init__(self, original: Problem, scaled: bool) -> None:
        self.original, self.scaled = original, scaled
        self.problem = problem = make_smooth(original, substitute=scaled and tuning.SUBSTITUTE)
        self.own = original.n  # the user's variables come first
        self.optional = 2 * np.concatenate([NO_INDICES, *problem.choices]) + 1  # imposed for the active piece only
        self.wanted = np.isfinite(problem.bounds)
        self.wanted[0] = True

        self.ranges = proof = self._ranges()  # over which curvature is judged
        self.lower, self.upper = proof if scaled else (problem.lower, problem.upper)  # imposed on every subproblem
        self.scale, self.is_boxed = self._scales()
        # The paper's penalty DCA needs the curvature of v too.
        self.split = split = Split(problem, *proof, self.scale, self.wanted | (not scaled))
        self.convex = convex_sides(problem, split, self.wanted)
        self.omega = self.convex & self.wanted
        self.hard = hard_sides(problem, split, self.omega) & self.wanted
        self.is_convex = bool(self.omega[self.wanted].all())
        self.is_proven = not any(rule & Rule.TRUSTED.value for rule in split.rules)
        self.omega[0] = self.hard[0] = False
        self.soft = self.wanted & ~self.hard
        self.soft[0] = False
        self.distances = distance_sides(problem, self.soft & ~split.bends & (scaled and tuning.DISTANCES))
        if self.is_convex and all(map(is_written_square, problem.graph.nodes)) and not self._pins_more():
            self.lower, self.upper = problem.lower, problem.upper  # so that the multipliers are the user's at once

    def _ranges(self) -> tuple[Array, Array]:
        """A helper keeps its own bounds, which hold at infeasible points too."""
        problem, own = self.problem, self.own
        if self.scaled and tuning.TIGHTEN:
            row_lower = problem.row_lower.copy()
            row_lower[self.optional // 2] = -np.inf
            lo, hi = tighten(problem.tape.layout, problem.lower, problem.upper, row_lower, problem.row_upper)
        else:
            lo, hi = tighten_by_linear_rows(self.original)
        lower, upper = problem.lower.copy(), problem.upper.copy()
        lower[:own], upper[:own] = (
            np.clip(lo[:own], lower[:own], upper[:own]),
            np.clip(hi[:own], lower[:own], upper[:own]),
        )
        return lower, upper

    def _pins_more(self) -> bool:
        return bool(((self.lower == self.upper) != (self.problem.lower == self.problem.upper)).any())

    def _scales(self) -> tuple[Array, Array]:
        """The width of each variable's range, or its size where the range says little; and whether it is the width."""
        start = np.append(np.nan_to_num(self.original.start), np.zeros(self.problem.n - self.own))
        size, width = np.maximum(np.abs(np.clip(start, self.lower, self.upper)), 1.0), self.upper - self.lower
        is_boxed = width <= tuning.WIDEST * size
        if not (self.scaled and tuning.SCALE):
            return np.ones(len(size)), is_boxed
        least = 1e-4 * np.abs(np.clip(0.0, self.lower, self.upper))
        return np.where(width > 0, np.maximum(np.where(is_boxed, width, size), least), 1.0), is_boxed

    @cached_property
    def curvature(self) -> Array:
        """Each row's largest scaled quadratic coefficient."""
        squares = self.split.squares
        return largest(squares.hessian_owner // 2, squares.hessian / 2, len(self.problem.forms))

    @cached_property
    def is_two_sided(self) -> Array:
        """By row: linear with both sides hard, so that a subproblem takes it as one row."""
        plain = self.hard & ~self.split.bends
        plain[self.optional] = False
        return plain.reshape(-1, 2).all(axis=1)

    @cached_property
    def linear_sides(self) -> Array:
        """Those whose model is one linear inequality. A subproblem may leave them out."""
        return (self.hard | self.soft) & ~self.split.bends & ~np.repeat(self.is_two_sided, 2)

    @cached_property
    def has_no_interior(self) -> Array:
        """By row: a curved equality or a complementarity pair."""
        problem = self.problem
        tight = (problem.row_lower == problem.row_upper) & self.soft.reshape(-1, 2).any(axis=1)
        tight[[pair.row for pair in problem.pairs]] = True
        return tight

    @cached_property
    def has_linear_steps(self) -> bool:
        return not ((self.split.bends & self.wanted).any() or len(self.problem.cones.heads))

    def check_engine(self, name: str) -> None:
        """Refuse, by row, an engine that cannot take the subproblems."""
        problem, split = self.problem, self.split
        beyond = np.zeros(len(self.wanted), dtype=bool)
        beyond[list(split.kept_forms)] = name in ("highs", "clarabel")
        if name == "highs":
            beyond[2:] |= split.bends[2:]
            members = set(problem.cones.members.tolist())
            beyond[[2 * helper.ties[0] for helper in problem.helpers if helper.variable in members]] = True
        if len(sides := np.flatnonzero(beyond & self.wanted)):
            takes = "linear rows and a quadratic objective" if name == "highs" else "quadratics and norms"
            raise RowError(
                problem.sources[sides[0] // 2],
                f"is curved in the subproblem, and subsolver='{name}' takes only {takes}. Use 'auto' or 'ipopt'.",
            )
