"""The continuous problems in a box on the user's variables: the relaxation, or what a fixed assignment leaves."""

from contextlib import suppress

import numpy as np

from pyomo_dcscp.descent.newton.polish import Polished
from pyomo_dcscp.descent.newton.polishing import Polishing
from pyomo_dcscp.descent.run import Ended, Run
from pyomo_dcscp.descent.stepping import Stepping
from pyomo_dcscp.descent.two_phases import two_phases
from pyomo_dcscp.linalg.arrays import ByVariable
from pyomo_dcscp.problem.prepared.pieces import Piece
from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.problem.smooth import Limits
from pyomo_dcscp.search.integers.presolve import Presolve

Ends = tuple[ByVariable, ByVariable]

INWARD = 1e-3, 0.1  # shares of a size, by which a start leaves its bounds if a function is undefined on them
CONVEX_SHARE = 0.15  # of the time limit, for the convex steps in one box
FIRM = Stepping(10.0, polishing=Polishing(patience=60), second_polish=False)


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


def convex_steps_in(run: Run, x: ByVariable, box: Ends) -> Point | None:
    """Convex steps before Newton's. They cost several times as much, and end feasible far more often."""
    prepared, original, own = run.prepared, run.prepared.original, slice(run.prepared.original.n)
    if (limits := _limits(prepared, x, box)) is None or (limits.lower == limits.upper).all():
        return None
    is_pinned = (limits.lower == limits.upper)[own]
    is_pinned[[substitution.variable for substitution in prepared.problem.substitutions]] = False
    lower, upper = (np.where(is_pinned, limits.lower[own], end) for end in box)
    part = Prepared(
        original.restricted(lower, upper, original.start), run.settings.rewriting, run.settings.largest_unit
    )
    inner = Run(part, run.settings, run.clock)
    with suppress(Ended), run.clock.paused_after(CONVEX_SHARE):
        two_phases(inner, np.clip(x[own], part.box.lower[own], part.box.upper[own]), FIRM)
    return (found := inner.best or inner.closest) and Point.at_values(prepared, found.values)


def _limits(prepared: Prepared, x: ByVariable, box: Ends) -> Limits | None:
    own = slice(prepared.original.n)
    limits = Piece.at(Point.at_values(prepared, np.clip(x[own], *box))).limits
    lower, upper = limits.lower.copy(), limits.upper.copy()
    lower[own], upper[own] = np.maximum(lower[own], box[0]), np.minimum(upper[own], box[1])
    return None if (lower > upper).any() else prepared.derived(Presolve)(limits._replace(lower=lower, upper=upper))
