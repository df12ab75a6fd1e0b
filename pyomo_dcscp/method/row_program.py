"""Some outputs of a tape, as a program for Ipopt."""

import numpy as np

from pyomo_dcscp.problem.arrays import Array, add_up
from pyomo_dcscp.problem.smooth import Limits
from pyomo_dcscp.problem.tape import Evaluation, Tape


class RowProgram:
    def __init__(self, tape: Tape, outputs: Array, limits: Limits) -> None:
        self._tape, self._outputs = tape, outputs
        self.lower, self.upper, self.row_lower, self.row_upper = limits
        gradients, hessians = tape.gradients, tape.hessians
        place = np.full(tape.size, -1)
        place[outputs] = np.arange(len(outputs))
        self._entries = np.flatnonzero(place[gradients.rows] >= 0)
        self.jacobian_positions = place[gradients.rows[self._entries]], gradients.columns[self._entries]
        self.hessian_positions = hessians.rows, hessians.columns
        self._last: tuple[bytes, Evaluation] | None = None

    def _at(self, x: Array) -> Evaluation:
        if self._last is None or self._last[0] != x.tobytes():
            self._last = x.tobytes(), self._tape.at(x.copy())
        return self._last[1]

    def values(self, x: Array) -> Array:
        return self._at(x).values[self._outputs]

    def jacobian(self, x: Array) -> Array:
        return self._at(x).jacobian[self._entries]

    def hessian(self, x: Array, multipliers: Array) -> Array:
        return self._at(x).hessian(add_up(self._outputs, multipliers, self._tape.size))
