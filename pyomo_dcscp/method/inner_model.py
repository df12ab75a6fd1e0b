"""Algorithm 1's subproblem at a point, to be looked at rather than solved."""

import numpy as np

from pyomo_dcscp.clock import Clock
from pyomo_dcscp.method import tuning
from pyomo_dcscp.method.convex_model import ConvexModel, Request
from pyomo_dcscp.method.pieces import Piece
from pyomo_dcscp.method.prepared import Prepared
from pyomo_dcscp.method.start import defined_point
from pyomo_dcscp.problem.arrays import Array


def inner_model(prepared: Prepared, x: Array) -> ConvexModel | None:
    """At x, or near it if a function is undefined there. The fallback rule has its first curvature."""
    if (point := defined_point(prepared, x, np.random.default_rng(0), Clock())) is None:
        return None
    request = Request(Piece.at(point, branched=False).sides, np.full(len(prepared.wanted), np.inf))
    if (fallback := prepared.split.fallback) is not None:
        here = fallback.tape.at(point.x)
        sigma = np.maximum(tuning.FIRST_SIGMA * np.repeat(fallback.slopes(here), 2), 1e-9)
        bends = fallback.squares(here, sigma, request.sides[fallback.sides])
        request.bends = bends.handed_to(fallback.sides, np.ones(fallback.size))
    return ConvexModel(point, request)
