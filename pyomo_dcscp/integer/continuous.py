"""The continuous problems of an integer search: the relaxation, and what is left when an assignment is fixed."""

import numpy as np

from pyomo_dcscp.algorithms.one_run import one_run
from pyomo_dcscp.integer.presolve import Presolve
from pyomo_dcscp.linalg.arrays import ByVariable, Floats
from pyomo_dcscp.newton.polish import Polished, polish
from pyomo_dcscp.prepared.pieces import Piece
from pyomo_dcscp.prepared.point import Point
from pyomo_dcscp.prepared.prepared import Prepared
from pyomo_dcscp.prepared.strategy import Polishing
from pyomo_dcscp.stages.run import Run
from pyomo_dcscp.verdicts.outcome import Outcome

INWARD = 1e-3, 0.1  # shares of a size, by which a start leaves its bounds if a function is undefined on them


class Continuous:
    def __init__(self, run: Run) -> None:
        self._run, self._prepared, self._presolve = run, run.prepared, Presolve(run.prepared)

    def newton(self, x: ByVariable, box: tuple[ByVariable, ByVariable], how: Polishing) -> Polished | None:
        """From x, in a box on the user's variables. None if the linear rows rule it out, or nothing is defined."""
        prepared, run, own = self._prepared, self._run, slice(self._prepared.n_original)
        problem = prepared.problem
        is_ours = problem.lower[own] == problem.upper[own]  # such as a variable that was substituted out
        lower, upper = np.fmax(box[0], problem.lower[own]), np.fmin(box[1], problem.upper[own])
        if ((lower > upper) & ~is_ours).any():
            return None
        limits = Piece.at(Point(prepared, np.clip(x[own], lower, upper))).limits
        limits = limits._replace(
            lower=np.append(np.fmax(limits.lower[own], lower), limits.lower[own.stop :]),
            upper=np.append(np.fmin(limits.upper[own], upper), limits.upper[own.stop :]),
        )
        if (tight := self._presolve(limits)) is None:
            return None
        lower, upper = tight.lower[own], tight.upper[own]
        for share in (0.0, *INWARD):
            margin = share * np.minimum(upper - lower, prepared.scale.typical[own])
            if (start := Point(prepared, np.clip(x[own], lower + margin, upper - margin))).is_defined:
                return polish(start, tight, how, run.settings, run.clock)
        return None

    def whole_method(self, assignment: Floats, start: ByVariable | None) -> Outcome:
        """The continuous method, with its verdict and duals, on the model with this assignment fixed."""
        original, settings = self._prepared.original, self._run.settings
        fixed = original.with_fixed(assignment, np.full(original.n, np.nan) if start is None else start)
        return one_run(Prepared(fixed, settings.rewriting, settings.largest_unit), settings, self._run.clock)
