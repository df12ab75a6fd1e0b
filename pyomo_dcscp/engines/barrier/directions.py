"""Newton directions of a barrier problem. The Hessian is shifted until the matrix has the inertia of a minimum."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from pyomo_dcscp.clock import Clock
from pyomo_dcscp.engines.barrier.slack_form import SlackForm
from pyomo_dcscp.linalg.arrays import Floats
from pyomo_dcscp.linalg.kkt import Kkt
from pyomo_dcscp.linalg.ldl import Factors, Ldl

# On the diagonal of what is factorized; refinement takes both out again. A larger DUAL keeps the rows from being met,
# and with a smaller product the pivots cancel.
PRIMAL, DUAL = 1e-5, 1e-10
REFINEMENTS = 12
ACCURATE = 1e-9  # the residual of a direction, relative to its right side
FILL = 60  # entries in a column of the factors, beyond which the dense fronts of MUMPS are the faster
FIRST_SHIFT, LARGEST_SHIFT = 1e-4, 1e10

Direction = Callable[[Floats, Floats], tuple[Floats, Floats]]  # from a gradient and residuals to steps in w and in y


class Directions:
    def __init__(self, form: SlackForm, clock: Clock) -> None:
        program, self._form, self._clock = form.program, form, clock
        is_row = np.arange(len(program.row_lower)) > 0
        self._kkt = Kkt(program.hessian_positions, program.jacobian_positions, form.is_free, is_row)
        self._ldl, self._last_shift = Ldl(), 0.0

    def at(self, hessian: Floats, jacobian: Floats, diagonal: Floats) -> Direction | None:
        """`diagonal` is added to the Hessian, and has the slacks too. None if no shift will do, or a pivot is zero."""
        form, shift = self._form, 0.0
        while shift < LARGEST_SHIFT and not self._clock.is_up:
            of_variables, of_slacks = np.split(diagonal + shift, [form.count])
            of_rows = np.zeros(len(self._kkt.active))
            of_rows[form.slack_rows] = 1 / of_slacks  # the slacks are eliminated
            factors = self._ldl.factors(self._kkt.matrix(hessian, jacobian, of_variables + PRIMAL, of_rows + DUAL))
            if factors is None or factors.lu.nnz > FILL * self._kkt.size:
                return None
            if factors.positive == form.count:
                self._last_shift = shift or self._last_shift
                return partial(
                    self._solve, self._kkt.matrix(hessian, jacobian, of_variables, of_rows), factors, of_slacks
                )
            shift = self._next_shift(shift)
        return None

    def _next_shift(self, shift: float) -> float:
        if not self._last_shift:
            return 100 * shift or FIRST_SHIFT
        return 8 * shift or self._last_shift / 3

    def _solve(
        self, matrix: Any, factors: Factors, of_slacks: Floats, gradient: Floats, residuals: Floats
    ) -> tuple[Floats, Floats]:
        count, slack_rows = self._form.count, self._form.slack_rows
        right = -np.append(gradient[:count], residuals)
        right[count + slack_rows] -= gradient[count:] / of_slacks
        step, of_multipliers = np.split(_refined(matrix, factors, right), [count])
        return np.append(step, (of_multipliers[slack_rows] - gradient[count:]) / of_slacks), of_multipliers


def _refined(matrix: Any, factors: Factors, right: Floats) -> Floats:
    """By generalised conjugate residuals. Plain refinement stalls where the regularisation rivals the matrix."""
    solution = factors.solve(right)
    left, earlier = right - matrix @ solution, list[tuple[Floats, Floats]]()
    while len(earlier) < REFINEMENTS and np.abs(left).max() > ACCURATE * np.abs(right).max():
        image = matrix @ (change := factors.solve(left))
        for other, its_image in earlier:
            share = its_image @ image
            change, image = change - share * other, image - share * its_image
        if not (length := np.linalg.norm(image)) > 0:
            break
        earlier.append((change := change / length, image := image / length))
        share = image @ left
        solution, left = solution + share * change, left - share * image
    return solution
