"""One iteration: solve the convex model, and make sure that the step is one that may be taken."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_dcscp.descent.convex.convex_model import ConvexModel, Request, tangent_terms
from pyomo_dcscp.engines.choice import Engines
from pyomo_dcscp.engines.subproblem import EngineStatus, Solution
from pyomo_dcscp.linalg.arrays import NO_VALUES, ByRow, BySide
from pyomo_dcscp.linalg.precision import NOISE, SLIGHT
from pyomo_dcscp.problem.prepared import screening
from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.problem.sides import per_side, row_of, swapped
from pyomo_dcscp.problem.splitting.squares import Squares

HALVINGS = 40  # of a step that ends where a function is undefined

# The fallback rule's curvature, sigma. A larger one is raised less often, and gives shorter steps.
FIRST_SIGMA = 0.1  # times the term's slope
SIGMA_MARGIN = 2.0  # over what the last step needed
SIGMA_RISE = 10.0  # the most in one go
SIGMA_FALL = 3.0  # the same after a step that was accepted
SIGMA_TRIES = 25  # of one step
ABOVE_WITHIN = 0.01  # of the engine's accuracy, which no model can be judged beyond


class Step(NamedTuple):
    point: Point
    slacks: BySide  # by side
    multipliers: ByRow  # by row, or empty


class Stepper:
    def __init__(self, prepared: Prepared, engines: Engines) -> None:
        self.prepared, self.engines = prepared, engines
        self.sigma = NO_VALUES  # of the fallback rule, by side of each block
        self._active = np.zeros(len(prepared.problem.imposed), dtype=bool)  # in the last subproblem

    def step(self, point: Point, request: Request, accuracy: float) -> Step | EngineStatus:
        fallback = self.prepared.convexity.split.fallback
        if fallback is None or not request.objective:
            return self._plain_step(point, request, accuracy)
        here = fallback.tape.at(point.x)
        slopes = per_side(fallback.slopes(here))
        wanted = (request.sides | (request.dca & swapped(request.sides)))[fallback.sides]
        if not len(self.sigma):
            self.sigma = FIRST_SIGMA * slopes
        for _ in range(SIGMA_TRIES):
            self.sigma = np.maximum(self.sigma, NOISE * point.row_sizes[row_of(fallback.sides)])
            squares: Squares = fallback.squares(here, self.sigma, wanted)
            owned = squares.handed_to(fallback.sides, np.ones(fallback.size))
            step = self._plain_step(point, replace(request, fallback_squares=owned), accuracy)
            if isinstance(step, EngineStatus):
                return step
            below, length = fallback.shortfall(here, fallback.tape.at(step.point.x), squares)
            short = wanted & (below > ABOVE_WITHIN * accuracy * point.row_sizes[row_of(fallback.sides)])
            needed = self.sigma + below / np.maximum(length, 1e-300)  # to lie above at the new point
            ceiling = SIGMA_RISE * np.maximum(self.sigma, slopes + point.row_sizes[row_of(fallback.sides)])
            raised = np.minimum(SIGMA_MARGIN * needed, ceiling)
            if not short.any():
                self.sigma = np.maximum(raised, self.sigma / SIGMA_FALL)
                return step
            self.sigma = np.where(wanted, np.maximum(raised, self.sigma), self.sigma)
        return EngineStatus.FAILED

    def _plain_step(self, point: Point, request: Request, accuracy: float) -> Step | EngineStatus:
        model, solution = self._solve_screened(point, request, accuracy)
        if solution.status is not EngineStatus.SOLVED:
            return solution.status
        x = model.landing(solution)
        for _ in range(HALVINGS):  # a pole or an overflow may lie in the way, and a convex model allows less
            if (new := Point(self.prepared, x)).is_defined:
                multipliers = model.multipliers(solution)
                return Step(new, model.slacks(solution), multipliers)
            x = (x + point.x) / 2
        return EngineStatus.FAILED

    def _solve_screened(self, point: Point, request: Request, accuracy: float) -> tuple[ConvexModel, Solution]:
        linear = request.sides & self.prepared.sides.linear
        excess, factor = tangent_terms(point)
        left_out = linear & ~screening.nearest(point, linear, excess) & ~self._active & self.engines.may_screen
        while True:
            model = ConvexModel(point, replace(request, sides=request.sides & ~left_out))
            solution = self.engines.solve(model.subproblem, accuracy)
            if not left_out.any() or solution.status in (EngineStatus.INFEASIBLE, EngineStatus.FAILED):
                return model, solution
            if solution.status is EngineStatus.UNBOUNDED:
                left_out[:] = False
                continue
            change = point.here.along(model.subproblem.point(solution.step) - point.x)
            tangents = excess + factor * per_side(change)
            if not len(broken := screening.most_broken(point, left_out, tangents)):
                self._active = linear & (tangents > -SLIGHT * per_side(point.row_sizes))
                return model, solution
            left_out[broken] = False
