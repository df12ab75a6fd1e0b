"""One iteration: solve the convex model, and make sure that the step is one that may be taken."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_dcscp.engines.choice import Engines
from pyomo_dcscp.engines.subproblem import Solution, Verdict
from pyomo_dcscp.method import screening, tuning
from pyomo_dcscp.method.convex_model import ConvexModel, Request, tangent_terms
from pyomo_dcscp.method.point import Point
from pyomo_dcscp.method.prepared import Prepared
from pyomo_dcscp.problem.arrays import NO_VALUES, Array
from pyomo_dcscp.splitting.squares import Squares


class Step(NamedTuple):
    point: Point
    slacks: Array  # by side
    multipliers: Array  # by row, or empty


class Stepper:
    def __init__(self, prepared: Prepared, engines: Engines) -> None:
        self.prepared, self.engines = prepared, engines
        self.sigma = NO_VALUES  # of the fallback rule, by side of each block
        self._active = np.zeros(len(prepared.wanted), dtype=bool)  # in the last subproblem

    def step(self, point: Point, request: Request, accuracy: float) -> Step | Verdict:
        fallback = self.prepared.split.fallback
        if fallback is None or not request.objective:
            return self._plain_step(point, request, accuracy)
        here = fallback.tape.at(point.x)
        slopes = np.repeat(fallback.slopes(here), 2)
        wanted = (request.sides | (request.dca & request.sides.reshape(-1, 2)[:, ::-1].ravel()))[fallback.sides]
        if not len(self.sigma):
            self.sigma = tuning.FIRST_SIGMA * slopes
        for _ in range(tuning.SIGMA_TRIES):
            self.sigma = np.maximum(self.sigma, 1e-9 * point.sizes[fallback.sides // 2])
            bends: Squares = fallback.squares(here, self.sigma, wanted)
            owned = bends.handed_to(fallback.sides, np.ones(fallback.size))
            step = self._plain_step(point, replace(request, bends=owned), accuracy)
            if isinstance(step, Verdict):
                return step
            below, length = fallback.shortfall(here, fallback.tape.at(step.point.x), bends)
            short = wanted & (below > tuning.ABOVE_WITHIN * accuracy * point.sizes[fallback.sides // 2])
            needed = self.sigma + below / np.maximum(length, 1e-300)  # to lie above at the new point
            ceiling = tuning.SIGMA_RISE * np.maximum(self.sigma, slopes + point.sizes[fallback.sides // 2])
            raised = np.minimum(tuning.SIGMA_MARGIN * needed, ceiling)
            if not short.any():
                self.sigma = np.maximum(raised, self.sigma / tuning.SIGMA_FALL)
                return step
            self.sigma = np.where(wanted, np.maximum(raised, self.sigma), self.sigma)
        return Verdict.FAILED

    def _plain_step(self, point: Point, request: Request, accuracy: float) -> Step | Verdict:
        model, solution = self._solve_screened(point, request, accuracy)
        if solution.verdict is not Verdict.SOLVED:
            return solution.verdict
        x = model.landing(solution)
        for _ in range(tuning.HALVINGS):  # a pole or an overflow may lie in the way, and a convex model allows less
            if (new := Point(self.prepared, x)).is_defined:
                multipliers = model.multipliers(solution)
                return Step(new, model.slacks(solution), multipliers)
            x = (x + point.x) / 2
        return Verdict.FAILED

    def _solve_screened(self, point: Point, request: Request, accuracy: float) -> tuple[ConvexModel, Solution]:
        linear = request.sides & self.prepared.linear_sides
        excess, factor = tangent_terms(point)
        left_out = linear & ~screening.nearest(point, linear, excess) & ~self._active & self.engines.may_screen
        while True:
            model = ConvexModel(point, replace(request, sides=request.sides & ~left_out))
            solution = self.engines.solve(model.subproblem, accuracy)
            if not left_out.any() or solution.verdict in (Verdict.INFEASIBLE, Verdict.FAILED):
                return model, solution
            if solution.verdict is Verdict.UNBOUNDED:
                left_out[:] = False
                continue
            change = point.here.along(model.subproblem.point(solution.step) - point.x)
            tangents = excess + factor * np.repeat(change, 2)
            if not len(broken := screening.most_broken(point, left_out, tangents)):
                self._active = linear & (tangents > -1e-7 * np.repeat(point.sizes, 2))
                return model, solution
            left_out[broken] = False
