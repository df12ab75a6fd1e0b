"""Algorithm 1's subproblem at a point, to be looked at rather than solved."""

import numpy as np

from pyomo_dcscp.clock import Clock
from pyomo_dcscp.descent.convex.convex_model import ConvexModel, Request
from pyomo_dcscp.descent.convex.stepper import FIRST_SIGMA
from pyomo_dcscp.descent.starts import defined_point
from pyomo_dcscp.linalg.arrays import ByVariable
from pyomo_dcscp.problem.prepared.pieces import Piece
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.problem.sides import per_side


def inner_model(prepared: Prepared, x: ByVariable) -> ConvexModel | None:
    """At x, or near it if a function is undefined there. The fallback rule has its first curvature."""
    if (point := defined_point(prepared, x, np.random.default_rng(0), Clock())) is None:
        return None
    request = Request(Piece.at(point, branched=False).sides, np.full(len(prepared.problem.imposed), np.inf))
    if (fallback := prepared.convexity.split.fallback) is not None:
        here = fallback.tape.at(point.x)
        sigma = np.maximum(FIRST_SIGMA * per_side(fallback.slopes(here)), 1e-9)
        squares = fallback.squares(here, sigma, request.sides[fallback.sides])
        request.fallback_squares = squares.handed_to(fallback.sides, np.ones(fallback.size))
    return ConvexModel(point, request)
