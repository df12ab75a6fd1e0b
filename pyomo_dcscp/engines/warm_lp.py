"""Many small LPs of one shape, each from the last one's basis, with as little as possible done between them."""

from typing import Any

import highspy
import numpy as np

from pyomo_dcscp.linalg.arrays import Floats, Indices

# The LPs come scaled, and need few pivots. HiGHS's preparations for many would add a quarter to their time.
OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,  # Devex
    "dual_simplex_cost_perturbation_multiplier": 0.0,
}


class WarmLp:
    """The matrix is by rows: row k has the entries from starts[k] on."""

    def __init__(self, starts: Indices, columns: Indices) -> None:
        self._highs: Any = highspy.Highs()
        for option in (OPTIONS | {"simplex_iteration_limit": 200 + 10 * len(starts)}).items():
            self._highs.setOptionValue(*option)
        self._pattern = starts.astype(np.int32), columns.astype(np.int32)
        self._basis: Any = None

    def solve(
        self, cost: Floats, box: tuple[Floats, Floats], rows: tuple[Floats, Floats], values: Floats
    ) -> Floats | None:
        sizes = len(cost), len(rows[0]), len(values)
        forms = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0
        continuous = np.zeros(len(cost), dtype=np.int32)
        if (
            self._highs.passModel(*sizes, *forms, cost, *box, *rows, *self._pattern, values, continuous)
            == highspy.HighsStatus.kError
        ):
            return None
        if self._basis is not None:
            self._highs.setBasis(self._basis)
        if (answer := self._run()) is not None:
            self._basis = self._highs.getBasis()
        return answer

    def with_cost(self, cost: Floats) -> Floats | None:
        """The last LP with another objective."""
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        return self._run()

    def _run(self) -> Floats | None:
        self._highs.run()
        is_solved = self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return np.array(self._highs.getSolution().col_value) if is_solved else None
