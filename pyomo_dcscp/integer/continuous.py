"""The continuous problems of an integer search: the relaxation, and what is left when an assignment is fixed."""

from contextlib import suppress

import numpy as np

from pyomo_dcscp.algorithms.one_run import one_run
from pyomo_dcscp.clock import Clock
from pyomo_dcscp.integer.presolve import Presolve
from pyomo_dcscp.linalg.arrays import ByVariable, Floats
from pyomo_dcscp.newton.polish import Polished, polish
from pyomo_dcscp.prepared import tuning
from pyomo_dcscp.prepared.pieces import Piece
from pyomo_dcscp.prepared.point import Point
from pyomo_dcscp.prepared.prepared import Prepared
from pyomo_dcscp.prepared.strategy import Polishing
from pyomo_dcscp.problem.smooth import Limits
from pyomo_dcscp.stages.attempt import attempt
from pyomo_dcscp.stages.run import Ended, Run
from pyomo_dcscp.verdicts.evidence import Finding

Box = tuple[ByVariable, ByVariable]

INWARD = 1e-3, 0.1  # shares of a size, by which a start leaves its bounds if a function is undefined on them


class Continuous:
    def __init__(self, run: Run) -> None:
        self._run, self._prepared, self._presolve = run, run.prepared, Presolve(run.prepared)

    def newton(self, x: ByVariable, box: Box, how: Polishing, clock: Clock | None = None) -> Polished | None:
        """From x, in a box on the user's variables. None if the linear rows rule it out, or nothing is defined."""
        prepared, run, own = self._prepared, self._run, slice(self._prepared.n_original)
        if (limits := self._limits(x, box)) is None:
            return None
        lower, upper = limits.lower[own], limits.upper[own]
        for share in (0.0, *INWARD):
            margin = share * np.minimum(upper - lower, prepared.scale.typical[own])
            if (start := Point(prepared, np.clip(x[own], lower + margin, upper - margin))).is_defined:
                return polish(start, limits, how, run.settings, clock or run.clock)
        return None

    def convex_steps(self, x: ByVariable, box: Box) -> Point | None:
        """Convex steps before Newton's. They cost several times as much, and end feasible far more often."""
        run, original, own = self._run, self._prepared.original, slice(self._prepared.n_original)
        if (limits := self._limits(x, box)) is None or (limits.lower == limits.upper).all():
            return None
        is_pinned = (limits.lower == limits.upper)[own]
        is_pinned[[substitution.variable for substitution in self._prepared.problem.substitutions]] = False
        lower, upper = (np.where(is_pinned, limits.lower[own], end) for end in box)
        part = original.restricted(lower, upper, original.start)
        inner = Run(Prepared(part, run.settings.rewriting, run.settings.largest_unit), run.settings, run.clock, 0, None)
        with suppress(Ended), run.clock.paused_after(tuning.CONVEX_SHARE):
            attempt(
                inner, np.clip(x[own], inner.prepared.lower[own], inner.prepared.upper[own]), tuning.FOR_AN_ASSIGNMENT
            )
        return (found := inner.best or inner.closest) and self.point_at(found.values)

    def point_at(self, x: ByVariable) -> Point:
        """A variable that was substituted out is 0 in the smooth problem."""
        problem, own = self._prepared.problem, slice(self._prepared.n_original)
        return Point(self._prepared, np.clip(x[own], problem.lower[own], problem.upper[own]))

    def _limits(self, x: ByVariable, box: Box) -> Limits | None:
        own = slice(self._prepared.n_original)
        limits = Piece.at(self.point_at(np.clip(x[own], *box))).limits
        lower, upper = limits.lower.copy(), limits.upper.copy()
        lower[own], upper[own] = np.maximum(lower[own], box[0]), np.minimum(upper[own], box[1])
        return None if (lower > upper).any() else self._presolve(limits._replace(lower=lower, upper=upper))

    def whole_method(self, assignment: Floats, start: ByVariable | None) -> Finding:
        """The continuous method, with its evidence and duals, on the model with this assignment fixed."""
        original, settings = self._prepared.original, self._run.settings
        fixed = original.with_fixed(assignment, np.full(original.n, np.nan) if start is None else start)
        finding = one_run(Prepared(fixed, settings.rewriting, settings.largest_unit), settings, self._run.clock)
        if finding.failure:
            raise finding.failure
        return finding
