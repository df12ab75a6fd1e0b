"""What a row's violation is measured against, as the manual promises it."""

import numpy as np

from pyomo_dcscp.expressions.tape import Evaluation
from pyomo_dcscp.linalg.arrays import ByRow, BySide, VariableMask, add_up
from pyomo_dcscp.linalg.precision import ROUNDING
from pyomo_dcscp.problem.problem import Problem
from pyomo_dcscp.problem.sides import interleaved, per_side


class Tolerance:
    """max(1, |bound|), for the row as the user scaled it, and never more than `largest_unit`.

    A bound counts only as far as the terms that can move have to meet it. What a constant, an integer or a pinned
    variable takes of it, as in x + M b <= M, is no part of it.
    """

    def __init__(self, problem: Problem, largest_unit: float) -> None:
        self._problem, layout = problem, problem.tape.layout
        hints = np.append(problem.row_hints, np.zeros(len(problem.forms) - len(problem.row_hints)))
        self.is_scaled = per_side(hints > 0)  # by the user
        units = np.where(hints > 0, hints, 1.0)
        self.least: ByRow = units * min(largest_unit, 1.0)
        self._least = per_side(units)
        constants = interleaved(layout.constant[layout.outputs], -layout.constant[layout.outputs])
        bounds = np.where(np.isfinite(problem.bounds), problem.bounds, 0.0)
        net = np.minimum(np.abs(bounds), np.abs(bounds - constants))
        self.widest: BySide = np.minimum(np.maximum(net, self._least), largest_unit * self._least)
        self.is_held = problem.is_integer | (problem.lower == problem.upper)

    def units(self, here: Evaluation) -> BySide:
        """By side, at a point."""
        if not self.is_held.any():
            return self.widest
        gradients, count = self._problem.tape.gradients, len(self._problem.forms)
        is_held = self.is_held[gradients.columns]
        moving = add_up(
            gradients.rows, np.where(is_held, 0.0, np.abs(here.jacobian * here.x[gradients.columns])), count
        )
        moving[add_up(gradients.rows, is_held, count) == 0] = np.inf
        return np.minimum(self.widest, np.fmax(per_side(moving), self._least))

    def rounding(self, here: Evaluation, counted: VariableMask) -> ByRow:
        """What rounding may do to each row, by its terms in those variables. A big M is no excuse."""
        gradients = self._problem.tape.gradients
        sizes = np.abs(here.jacobian * (here.x * (counted & ~self.is_held))[gradients.columns])
        return ROUNDING * add_up(gradients.rows, sizes, len(self._problem.forms))
