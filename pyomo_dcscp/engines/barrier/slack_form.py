"""A program as min f(w) with c(w) = 0 and bounds on w: the free variables, then a slack for each inequality."""

from functools import cached_property

import numpy as np

from pyomo_dcscp.engines.nlp import Program
from pyomo_dcscp.linalg.arrays import Floats, add_up


class SlackForm:
    def __init__(self, program: Program) -> None:
        self.program, self.is_free = program, program.lower < program.upper
        self.count = int(self.is_free.sum())  # of the variables that are no slacks
        self.slack_rows = np.flatnonzero(program.row_lower[1:] < program.row_upper[1:])
        self.lower = np.append(program.lower[self.is_free], program.row_lower[1:][self.slack_rows])
        self.upper = np.append(program.upper[self.is_free], program.row_upper[1:][self.slack_rows])
        self.below, self.above = np.flatnonzero(self.lower > -np.inf), np.flatnonzero(self.upper < np.inf)

        # The finite bounds in one list. The gap to each is sign * (w[bounded] - end).
        self.bounded = np.append(self.below, self.above)
        self.signs = np.append(np.ones(len(self.below)), -np.ones(len(self.above)))
        self.ends = np.append(self.lower[self.below], self.upper[self.above])

    def inside(self, start: Floats, push: float) -> "Iterate":
        """The start and its slacks, moved off their bounds as Ipopt moves them."""
        w = np.append(start[self.is_free], np.zeros(len(self.slack_rows)))
        w[self.count :] = Iterate(self, self._pushed(w, push)).values[1:][self.slack_rows]
        return Iterate(self, self._pushed(w, push))

    def _pushed(self, w: Floats, push: float) -> Floats:
        margins = push * np.minimum(np.maximum(1.0, np.abs(self.ends)), (self.upper - self.lower)[self.bounded])
        w, inner = w.copy(), self.ends + self.signs * margins
        w[self.below] = np.maximum(w[self.below], inner[: len(self.below)])
        w[self.above] = np.minimum(w[self.above], inner[len(self.below) :])
        return w

    def by_variable(self, of_bounds: Floats) -> Floats:
        return add_up(self.bounded, of_bounds, len(self.lower))


class Iterate:
    def __init__(self, form: SlackForm, w: Floats) -> None:
        self._form, self.w, program = form, w, form.program
        self.x = program.lower.copy()
        self.x[form.is_free] = w[: form.count]
        self.values, self.gaps = program.values(self.x), form.signs * (w[form.bounded] - form.ends)
        targets = program.row_lower[1:].copy()
        targets[form.slack_rows] = w[form.count :]
        self.residuals = self.values[1:] - targets
        self.violation = float(np.abs(self.residuals).sum())

    def barrier(self, weight: float) -> float:
        """The objective, with the logarithms of the gaps."""
        return float(self.values[0] - weight * np.log(self.gaps).sum())

    @cached_property
    def jacobian(self) -> Floats:
        return self._form.program.jacobian(self.x)

    def forces(self, multipliers: Floats) -> Floats:
        """The gradient in x of the objective plus the rows times these."""
        rows, columns = self._form.program.jacobian_positions
        return add_up(columns, self.jacobian * np.append(1.0, multipliers)[rows], len(self.x))

    def gradient(self, multipliers: Floats) -> Floats:
        """The same in w."""
        return np.append(self.forces(multipliers)[self._form.is_free], -multipliers[self._form.slack_rows])
