"""Damped Newton steps on the blocks of one level, side by side. Each block has its own step length.

A step is accepted if it shortens the next correction, made with the same factors. That is Deuflhard's natural
monotonicity test. Unlike a test on the residuals, it does not depend on the units of the rows.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pyomo_dcscp.clock import LU, PIVOT, Clock
from pyomo_dcscp.expressions.tape import Evaluation
from pyomo_dcscp.linalg.arrays import ByVariable, Floats, Mask, add_up, largest
from pyomo_dcscp.linalg.kkt import Solve
from pyomo_dcscp.linalg.triangular import Level
from pyomo_dcscp.problem.prepared.prepared import Prepared

STEPS = 30
CUTS = 6  # of a step, each to a quarter, after which its block has failed
MET = 1e-9  # of a row's terms
VANISHED = 1e-6  # of a variable's typical size; below this, its changes are no longer measured against its value
TO_THE_BOUND = 0.99  # the share of the way that one step may go
SHIFT = 1e-13  # on the diagonal, so that one singular block does not stop the others


class Equations:
    """Those of one level, as functions of its own variables."""

    def __init__(self, prepared: Prepared, level: Level) -> None:
        self.problem, self.level = problem, _ = prepared.original, level
        self._floor, gradients = VANISHED * prepared.scale.typical[level.columns], problem.tape.gradients
        row_place, column_place = np.full(len(problem.forms), -1), np.full(problem.n, -1)
        row_place[level.rows] = column_place[level.columns] = np.arange(len(level.rows))
        rows, columns = row_place[gradients.rows], column_place[gradients.columns]
        self._entries = np.flatnonzero((rows >= 0) & (columns >= 0))
        self._rows, self._columns = rows[self._entries], columns[self._entries]

    def residuals(self, here: Evaluation) -> Floats:
        return here.values[self.level.rows] - self.problem.row_upper[self.level.rows]

    def units(self, x: ByVariable) -> Floats:
        return np.maximum(np.abs(x[self.level.columns]), self._floor)

    def are_met(self, here: Evaluation) -> Mask:
        """By block."""
        terms = add_up(self._rows, np.abs(self._slopes(here)), len(self.level.rows))
        residuals = np.abs(self.residuals(here))
        return self.by_block(~((residuals <= MET * terms) & (terms < np.inf) | (residuals == 0))) == 0

    def by_block(self, values: Floats | Mask) -> Floats:
        return add_up(self.level.block, values, self.level.blocks)

    def scaled_jacobian(self, here: Evaluation) -> tuple[sparse.csc_array, Floats]:
        """In the variables' units, with each row divided by its largest slope; and those slopes."""
        slopes, size = np.nan_to_num(self._slopes(here), posinf=0.0, neginf=0.0), len(self.level.rows)
        sizes = largest(self._rows, slopes, size)
        sizes[sizes == 0] = 1.0
        return sparse.csc_array((slopes / sizes[self._rows], (self._rows, self._columns)), (size, size)), sizes

    def corrector(self, here: Evaluation) -> Solve | None:
        """From residuals to the Newton step, in the variables' units."""
        matrix, sizes = self.scaled_jacobian(here)
        try:
            factors = splu(matrix + SHIFT * sparse.identity(len(sizes), format="csc"))
        except RuntimeError:
            return None
        return lambda residuals: -factors.solve(np.nan_to_num(residuals / sizes, posinf=0.0, neginf=0.0))

    def _slopes(self, here: Evaluation) -> Floats:
        return here.jacobian[self._entries] * self.units(here.x)[self._columns]


def damped_steps(equations: Equations, x: ByVariable, clock: Clock) -> tuple[ByVariable, Mask]:
    """Where they end, and which blocks are met there."""
    tape = equations.problem.tape
    here, has_failed = tape.at(x), np.zeros(equations.level.blocks, dtype=bool)
    for _ in range(STEPS):
        has_failed |= ~np.isfinite(equations.by_block(equations.residuals(here)))
        moving = ~(equations.are_met(here) | has_failed)
        if not moving.any() or clock.is_up or (correct := equations.corrector(here)) is None:
            break
        clock.count(LU, len(equations.level.rows))
        here, is_stuck = _step(equations, here, correct, moving, clock)
        has_failed |= is_stuck
    return here.x, equations.are_met(here)


def _step(
    equations: Equations, here: Evaluation, correct: Solve, moving: Mask, clock: Clock
) -> tuple[Evaluation, Mask]:
    """The next point, and the blocks that found no step."""
    problem, (_, columns, block) = equations.problem, equations.level
    step, values, units = correct(equations.residuals(here)), here.x[columns], equations.units(here.x)
    least, most = (values + TO_THE_BOUND * (end[columns] - values) for end in (problem.lower, problem.upper))
    whole, length, x = equations.by_block(step**2), moving * 1.0, here.x.copy()
    for _ in range(CUTS + 1):
        x[columns] = np.clip(values + np.nan_to_num(length[block] * step * units), least, most)
        clock.count(PIVOT, len(problem.tape.gradients.rows))
        residuals = equations.residuals(trial := problem.tape.at(x))
        is_shorter = np.isfinite(equations.by_block(residuals)) & (equations.by_block(correct(residuals) ** 2) < whole)
        if not (is_stuck := moving & ~is_shorter).any():
            return trial, is_stuck
        length[is_stuck] /= 4
    x[columns] = np.where(is_stuck[block], values, x[columns])
    return problem.tape.at(x), is_stuck
