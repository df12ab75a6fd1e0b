"""All that the runs on one problem share: its smooth form, box, scales and split.

The split, and all that follows from it, is made on first use. Newton's method needs none of it.
"""

from functools import cached_property

import numpy as np

from pyomo_dcscp.errors import RowError
from pyomo_dcscp.expressions.ranges import Ranges
from pyomo_dcscp.expressions.tape import Evaluation
from pyomo_dcscp.linalg.arrays import NO_INDICES, ByRow, ByVariable, RowMask, SideMask, VariableMask
from pyomo_dcscp.linalg.fill import factorization_work
from pyomo_dcscp.prepared import tuning
from pyomo_dcscp.prepared.omega import convex_sides, hard_sides
from pyomo_dcscp.prepared.sampled_curvature import SampledCurvature, sample
from pyomo_dcscp.prepared.scale import Scale
from pyomo_dcscp.problem.problem import Problem
from pyomo_dcscp.problem.rewriting import Rewriting, make_smooth
from pyomo_dcscp.problem.sides import (
    both_sides,
    either_side,
    in_pairs,
    lower_side,
    per_side,
    row_of,
    side_of,
    upper_side,
)
from pyomo_dcscp.problem.tightening import HUGE, tighten, tighten_by_linear_rows
from pyomo_dcscp.splitting.distances import Distances, distance_sides
from pyomo_dcscp.splitting.split import Rule, Split

WHOLE = 1e-6  # a derived bound this near to a whole number does not cut it off
RUN_AWAY = 1e6  # times a variable's typical size, which counts as 1 up to 1e5


class Prepared:
    """For the paper's algorithms, nothing is added that would change their steps.

    From an `earlier` one of the same model it takes the sparsity, the sizes and the split, where they still hold.
    """

    def __init__(
        self, original: Problem, rewriting: Rewriting, largest_unit: float = np.inf, earlier: "Prepared | None" = None
    ) -> None:
        self.original, self.scaled = original, rewriting > Rewriting.PAPER
        self.problem = problem = make_smooth(original, rewriting)
        self.n_original = original.n  # the user's variables come first

        # auxiliary <= piece is imposed for the active piece of a max only.
        ties_of_maxima = np.concatenate([NO_INDICES, *problem.choices])
        self.optional = lower_side(ties_of_maxima)

        # A mask of the sides that count: those with a bound, and the objective. A cone stands in for its squared row.
        self.imposed = np.isfinite(problem.bounds)
        self.imposed[upper_side(0)] = True
        in_pairs(self.imposed)[[cone.row for cone in problem.squared_cones]] = False

        carried = earlier and self._take_over(earlier, largest_unit)
        self.scale: Scale = carried or Scale(problem, self.lower, self.upper, self.scaled, largest_unit)

    def _take_over(self, earlier: "Prepared", largest_unit: float) -> Scale | None:
        problem, known = self.problem, vars(earlier)
        if self.original.tape is not problem.tape:
            self.original.tape.take_sparsity(earlier.original.tape)
        if not problem.tape.take_sparsity(earlier.problem.tape):
            return None
        if "fills_in" in known:
            self.fills_in = earlier.fills_in
        scale = earlier.scale.carried_to(problem, largest_unit)
        has_same_sides = np.array_equal(self.imposed, earlier.imposed)
        if scale and has_same_sides and "split" in known and earlier.split.holds_for(problem):
            self.split = earlier.split
        return scale

    @property
    def lower(self) -> ByVariable:
        """Of every subproblem."""
        return self.ranges[0] if self.scaled else self.problem.lower

    @property
    def upper(self) -> ByVariable:
        return self.ranges[1] if self.scaled else self.problem.upper

    @cached_property
    def ranges(self) -> tuple[ByVariable, ByVariable]:
        """Over which curvature is judged. An auxiliary keeps its own bounds, which hold at infeasible points too."""
        problem, own = self.problem, self.n_original
        if self.scaled:
            lo, hi = tighten(problem.tape.layout, problem.lower, problem.upper, *self.relaxed_rows)
        else:
            lo, hi = tighten_by_linear_rows(self.original)
        if len(whole := problem.integers):
            lo, hi = lo.copy(), hi.copy()
            hi[whole] = np.floor(hi[whole] + WHOLE)
            lo[whole] = np.minimum(np.ceil(lo[whole] - WHOLE), hi[whole])
        lower, upper = problem.lower.copy(), problem.upper.copy()
        lower[:own], upper[:own] = (
            np.clip(lo[:own], lower[:own], upper[:own]),
            np.clip(hi[:own], lower[:own], upper[:own]),
        )
        return lower, upper

    @cached_property
    def full_ranges(self) -> tuple[ByVariable, ByVariable]:
        """With each auxiliary in the range of its definition, as it is at every point."""
        lower, upper, own = self.ranges[0].copy(), self.ranges[1].copy(), self.n_original
        if self.problem.auxiliaries:
            lo, hi = Ranges(self.problem.definitions.layout, lower[:own], upper[:own]).outputs
            lower[own:], upper[own:] = np.maximum(lower[own:], lo), np.minimum(upper[own:], hi)
        return lower, upper

    def is_tame(self, x: ByVariable) -> VariableMask:
        """By variable: whether the model's data accounts for its size, so that it has not run away."""
        is_tame = np.abs(x) <= RUN_AWAY * self.scale.typical[: len(x)]
        if is_tame.all():
            return is_tame
        return is_tame | (np.abs(np.where(x > 0, self.ranges[1][: len(x)], self.ranges[0][: len(x)])) < HUGE)

    @cached_property
    def is_linear(self) -> bool:
        return all(form.is_affine for form in self.problem.forms) and not len(self.problem.cones.heads)

    @property
    def is_system(self) -> bool:
        return self.original.forms[0].is_constant

    @cached_property
    def objective_floor(self) -> float:
        """A lower bound on the objective over the ranges, by interval arithmetic."""
        problem = self.problem
        box = tighten(problem.tape.layout, *self.ranges, *self.relaxed_rows) if problem.auxiliaries else self.ranges
        floor = Ranges(problem.tape.layout, *box).outputs[0][0]
        written = Ranges(
            self.original.tape.layout, self.ranges[0][: self.n_original], self.ranges[1][: self.n_original]
        )
        return float(floor if problem.substitutions else max(floor, written.outputs[0][0]))

    @cached_property
    def relaxed_rows(self) -> tuple[ByRow, ByRow]:
        """The rows' bounds, less those that hold on one piece only."""
        row_lower = self.problem.row_lower.copy()
        row_lower[row_of(self.optional)] = -np.inf
        return row_lower, self.problem.row_upper

    @cached_property
    def entries(self) -> int:
        """The size of a Newton or convex step's matrix."""
        tape = self.problem.tape
        return self.problem.n + len(self.problem.forms) + len(tape.gradients.rows) + len(tape.hessians.rows)

    @cached_property
    def fills_in(self) -> bool:
        """Whether the factorization in a Newton step costs far more than the size of its matrix suggests."""
        problem, gradients, hessians = self.problem, self.problem.tape.gradients, self.problem.tape.hessians
        in_rows = gradients.rows > 0
        i = np.append(problem.n + gradients.rows[in_rows], hessians.rows)
        j = np.append(gradients.columns[in_rows], hessians.columns)
        dear = max(tuning.DEAR_WORK, tuning.DEAR_FILL * self.entries)
        return factorization_work(problem.n + len(problem.forms), i, j, dear) > dear

    @cached_property
    def sampled(self) -> SampledCurvature:
        here = sample(self.problem, self.lower, self.upper, self.scale.variables)
        return SampledCurvature(here, self.imposed, self.lower < self.upper)

    def test_convexity_at(self, feasible: Evaluation) -> None:
        """A feasible point lies in the ranges, so it can refute convexity with no need of them or of the split."""
        is_inside = (self.problem.lower < feasible.x) & (feasible.x < self.problem.upper)
        if not self.is_sum_of_squares and SampledCurvature(feasible, self.imposed, is_inside).refutes_convexity:
            self.is_convex = False

    @cached_property
    def split(self) -> Split:
        # The paper's penalty DCA needs the curvature of v too.
        return Split(self.problem, *self.ranges, self.scale.variables, self.imposed | (not self.scaled))

    @cached_property
    def convex(self) -> SideMask:
        return convex_sides(self.problem, self.split, self.imposed)

    @cached_property
    def is_sum_of_squares(self) -> bool:
        """Whether every side is linear plus written squares with positive weights, and so convex everywhere."""
        problem, layout = self.problem, self.problem.tape.layout
        quadratic, atoms = layout.quadratic, layout.atoms
        if problem.tags or problem.auxiliaries or not problem.is_quadratic or (quadratic.i != quadratic.j).any():
            return False
        rows = np.append(quadratic.form, atoms.form) - layout.outputs.start
        is_positive = np.append(quadratic.coefficient, atoms.coefficient) > 0
        return not self.imposed[side_of(rows, is_positive)].any()

    @cached_property
    def is_convex(self) -> bool:
        """Proven so. One look at the Hessian spares most large models their split."""
        if self.is_sum_of_squares:
            return True
        if (self.is_system or self.entries > tuning.ALWAYS_SPLIT) and self.sampled.refutes_convexity:
            return False
        return bool(self.convex[self.imposed].all())

    @cached_property
    def is_proven(self) -> bool:
        """No tag is taken on trust."""
        return not (self.problem.tags and any(rule & Rule.TRUSTED.value for rule in self.split.rules))

    @cached_property
    def row_sides(self) -> SideMask:
        """The imposed sides, less the objective."""
        return np.append(False, self.imposed[1:])

    @cached_property
    def omega(self) -> SideMask:
        """The sides that are convex as they stand."""
        return self.convex & self.row_sides

    @cached_property
    def hard(self) -> SideMask:
        """The sides that never take a slack."""
        return hard_sides(self.problem, self.split, self.omega) & self.row_sides

    @cached_property
    def soft(self) -> SideMask:
        return self.row_sides & ~self.hard

    @cached_property
    def distances(self) -> Distances:
        return distance_sides(self.problem, self.soft & ~self.split.is_curved & self.scaled)

    @cached_property
    def is_two_sided(self) -> RowMask:
        """By row: linear with both sides hard, so that a subproblem takes it as one row."""
        plain = self.hard & ~self.split.is_curved
        plain[self.optional] = False
        return both_sides(plain)

    @cached_property
    def linear_sides(self) -> SideMask:
        """Those whose model is one linear inequality. A subproblem may leave them out."""
        return (self.hard | self.soft) & ~self.split.is_curved & ~per_side(self.is_two_sided)

    @cached_property
    def has_no_interior(self) -> RowMask:
        """By row: a curved equality or a complementarity pair."""
        problem = self.problem
        tight = (problem.row_lower == problem.row_upper) & either_side(self.soft)
        tight[[pair.row for pair in problem.pairs]] = True
        return tight

    @cached_property
    def subproblem_is_lp(self) -> bool:
        """Whether every u is affine, so that the convex subproblem is an LP."""
        if self.entries > tuning.ALWAYS_SPLIT and self.sampled.refutes_concavity:
            return False
        return not ((self.split.is_curved & self.imposed).any() or len(self.problem.cones.heads))

    def check_size(self) -> None:
        """Refuse a problem whose derivatives are too large now, and not at the first Newton step."""
        _ = self.entries

    def check_engine(self, name: str) -> None:
        """Refuse, by row, an engine that cannot take the subproblems."""
        if name not in ("highs", "clarabel"):
            return
        problem, split = self.problem, self.split
        beyond = np.zeros(len(self.imposed), dtype=bool)
        beyond[list(split.general_forms)] = True
        if name == "highs":
            beyond |= split.is_curved & self.row_sides
            members = set(problem.cones.members.tolist())
            beyond[
                [upper_side(auxiliary.ties[0]) for auxiliary in problem.auxiliaries if auxiliary.variable in members]
            ] = True
        if len(sides := np.flatnonzero(beyond & self.imposed)):
            takes = "linear rows and a quadratic objective" if name == "highs" else "quadratics and norms"
            raise RowError(
                problem.sources[row_of(sides[0])],
                f"is curved in the subproblem, and subsolver='{name}' takes only {takes}. Use 'auto' or 'ipopt'.",
            )
