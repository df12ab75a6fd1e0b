"""The continuous problems in a box on the user's variables: the relaxation, or what a fixed assignment leaves."""

import math

import numpy as np

from pyomo_dcscp.descent.linear.settling import iterates
from pyomo_dcscp.descent.linear.walk import Walk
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
    limits = _limits(run.prepared, x, box)
    start = limits and _defined_start(run.prepared, x, limits)
    return run.polish(start, limits, how) if start and limits else None


def walk_in(run: Run, x: ByVariable, box: Ends, price: float, radius: float) -> Walk | None:
    """The same for linear steps, which choose the piece of each max as they go."""
    problem = run.prepared.problem
    limits = _presolved(run.prepared, Limits(problem.lower, problem.upper, *problem.relaxed_rows), box)
    start = limits and _defined_start(run.prepared, x, limits)
    return Walk(start, limits, price, radius, run.clock) if start and limits else None


def settled(run: Run, walk: Walk, ceiling: float = math.inf) -> Point:
    """Its lowest feasible point, or else its last."""
    points = list(iterates(walk, run.incumbent.tolerance, ceiling))
    feasible = (point for point in points if point.is_defined and run.is_feasible(point))
    return min(feasible, key=lambda point: point.objective, default=walk.point)


def _defined_start(prepared: Prepared, x: ByVariable, limits: Limits) -> Point | None:
    own = slice(prepared.original.n)
    lower, upper = limits.lower[own], limits.upper[own]
    margins = (share * np.minimum(upper - lower, prepared.scale.typical[own]) for share in (0.0, *INWARD))
    starts = (Point(prepared, np.clip(x[own], lower + margin, upper - margin)) for margin in margins)
    return next((start for start in starts if start.is_defined), None)


def _limits(prepared: Prepared, x: ByVariable, box: Ends) -> Limits | None:
    return _presolved(prepared, Piece.at(Point.at_values(prepared, np.clip(x[: len(box[0])], *box))).limits, box)


def _presolved(prepared: Prepared, limits: Limits, box: Ends) -> Limits | None:
    lower, upper, own = limits.lower.copy(), limits.upper.copy(), slice(prepared.original.n)
    lower[own], upper[own] = np.maximum(lower[own], box[0]), np.minimum(upper[own], box[1])
    return None if (lower > upper).any() else prepared.derived(Presolve)(limits._replace(lower=lower, upper=upper))
