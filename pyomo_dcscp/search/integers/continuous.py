"""Newton's method in a box on the user's variables: for the relaxation, or for what a fixed assignment leaves."""

import numpy as np

from pyomo_dcscp.descent.newton.polish import Polished
from pyomo_dcscp.descent.newton.polishing import Polishing
from pyomo_dcscp.descent.run import Run
from pyomo_dcscp.linalg.arrays import ByVariable
from pyomo_dcscp.problem.prepared.pieces import Piece
from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.problem.smooth import Limits
from pyomo_dcscp.search.integers.presolve import Presolve

Ends = tuple[ByVariable, ByVariable]

INWARD = 1e-3, 0.1  # shares of a size, by which a start leaves its bounds if a function is undefined on them


def newton_in(run: Run, x: ByVariable, box: Ends, how: Polishing) -> Polished | None:
    """None if the linear rows rule the box out, or nothing is defined."""
    prepared, own = run.prepared, slice(run.prepared.original.n)
    if (limits := _limits(prepared, x, box)) is None:
        return None
    lower, upper = limits.lower[own], limits.upper[own]
    for share in (0.0, *INWARD):
        margin = share * np.minimum(upper - lower, prepared.scale.typical[own])
        if (start := Point(prepared, np.clip(x[own], lower + margin, upper - margin))).is_defined:
            return run.polish(start, limits, how)
    return None


def _limits(prepared: Prepared, x: ByVariable, box: Ends) -> Limits | None:
    own = slice(prepared.original.n)
    limits = Piece.at(Point.at_values(prepared, np.clip(x[own], *box))).limits
    lower, upper = limits.lower.copy(), limits.upper.copy()
    lower[own], upper[own] = np.maximum(lower[own], box[0]), np.minimum(upper[own], box[1])
    return None if (lower > upper).any() else prepared.derived(Presolve)(limits._replace(lower=lower, upper=upper))
