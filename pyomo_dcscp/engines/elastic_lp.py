"""A sequence of LPs in which rows may be missed at a price. Each starts from the last basis, and rows may be added."""

from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from pyomo_dcscp.clock import Clock
from pyomo_dcscp.linalg.arrays import NO_INDICES, NO_VALUES, Floats, Indices, Mask, add_up
from pyomo_dcscp.linalg.precision import SLIGHT

LARGE = 10_000  # entries; a smaller LP ends sooner than polling the clock would pay
LOADING = 1.0  # factorizations, which cost as much as all that surrounds the pivots
OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "simplex_dual_edge_weight_strategy": 1,  # Devex, since exact weights take longer to set up than the pivots do
    "small_matrix_value": 1e-12,
}

_Status = highspy.HighsModelStatus
_Basis = highspy.HighsBasisStatus


class LpAnswer(NamedTuple):
    step: Floats
    cost: float  # of the step alone
    multipliers: Floats  # y in cost + y'rows
    missed: Floats  # by row


class ElasticLp:
    """The arguments of `solve` have every row. Only those that were added count."""

    def __init__(self, may_fall_short: Mask, may_exceed: Mask, clock: Clock) -> None:
        self._may_miss = may_fall_short, may_exceed
        self._clock = clock
        self._highs: Any = highspy.Highs()
        for option in OPTIONS.items():
            self._highs.setOptionValue(*option)
        self.rows: Indices = NO_INDICES
        self._slack_places: Indices = NO_INDICES  # among the rows that were added
        self._signs: Floats = NO_VALUES
        self._basis: Any = None

    def add(self, rows: Indices) -> None:
        short, over = (len(self.rows) + np.flatnonzero(own[rows]) for own in self._may_miss)
        self.rows, self._slack_places = np.append(self.rows, rows), np.concatenate([self._slack_places, short, over])
        self._signs = np.concatenate([self._signs, np.ones(len(short)), -np.ones(len(over))])
        if self._basis is not None:
            self._basis.row_status += [_Basis.kBasic] * len(rows)
            self._basis.col_status += [_Basis.kLower] * (len(short) + len(over))

    def solve(
        self,
        cost: Floats,
        box: tuple[Floats, Floats],
        matrix: sparse.csr_array,
        ends: tuple[Floats, Floats],
        prices: Floats,
    ) -> LpAnswer | None:
        highs, rows, count, width = self._highs, self.rows, len(self._signs), len(cost)
        own, slack_rows = sparse.csc_array(matrix[rows]), rows[self._slack_places]
        starts = np.append(own.indptr[:-1], own.nnz + np.arange(count)).astype(np.int32)
        loaded = highs.passModel(
            *(width + count, len(rows), own.nnz + count),
            *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
            np.append(cost, prices[slack_rows]),
            *(np.append(box[0], np.zeros(count)), np.append(box[1], np.full(count, np.inf))),
            *(ends[0][rows], ends[1][rows]),
            *(starts, np.append(own.indices, self._slack_places).astype(np.int32), np.append(own.data, self._signs)),
            np.zeros(width + count, dtype=np.int32),
        )
        if loaded == highspy.HighsStatus.kError or not self._run(own.nnz + count):
            return None
        solution, size = highs.getSolution(), len(prices)
        values, multipliers = np.array(solution.col_value), add_up(rows, -np.array(solution.row_dual), size)
        step, slacks = values[:width], values[width:]
        return LpAnswer(step, float(cost @ step), multipliers, add_up(slack_rows, slacks * (slacks > SLIGHT), size))

    def _run(self, entries: int) -> bool:
        highs, clock, basis = self._highs, self._clock, self._basis
        if basis is not None:
            highs.setBasis(basis)
        highs.setOptionValue("time_limit", highs.getRunTime() + max(clock.remaining, 0.0))
        highs.setOptionValue("simplex_iteration_limit", 1000 + 20 * len(self.rows))
        if entries > LARGE:
            highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(clock.is_up))
        highs.run()
        highs.clearCallbacks()
        clock.count(LOADING, entries)
        clock.count_pivots(highs.getInfo().simplex_iteration_count, entries)
        if (status := highs.getModelStatus()) == _Status.kOptimal:
            self._basis = highs.getBasis()
        elif basis is not None and status != _Status.kInfeasible and not clock.is_up:  # as when it is singular here
            self._basis = None
            highs.clearSolver()
            return self._run(entries)
        return status == _Status.kOptimal
