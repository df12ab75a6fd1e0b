"""Assignments near a given one that meet the rows which hold integers only."""

from collections.abc import Iterator

import numpy as np

from pyomo_dcscp.linalg.arrays import Floats
from pyomo_dcscp.prepared.prepared import Prepared

DRAWS = 5  # for each integer
REPAIRS = 4  # further changes after the first, each to mend a row that is broken
MET = 1e-9


class Neighbours:
    def __init__(self, prepared: Prepared) -> None:
        problem, gradients, whole = prepared.problem, prepared.problem.tape.gradients, prepared.problem.integers
        is_pure = np.array([row > 0 and form.is_affine for row, form in enumerate(problem.forms)])
        is_pure[gradients.rows[~problem.is_integer[gradients.columns]]] = False
        here, rows = problem.tape.at(np.zeros(problem.n)), np.flatnonzero(is_pure)
        self._matrix = here.jacobian_matrix[rows][:, whole]
        self._row_lower, self._row_upper = ((end - here.values)[rows] for end in (problem.row_lower, problem.row_upper))
        self._lower, self._upper = (end[whole] for end in prepared.ranges)

    def of(self, centre: Floats, rng: np.random.Generator) -> Iterator[Floats]:
        """Each change of one integer by one unit, in a random order. Then pairs of changes, such as swaps."""
        count = len(self._lower)
        for draw, k in enumerate(np.concatenate([rng.permutation(count) for _ in range(DRAWS)]).tolist()):
            values, lap = centre[:count].copy(), draw // count
            for changed in [k, *rng.integers(count, size=int(lap > 1))]:
                is_up = values[changed] == self._lower[changed] or (values[changed] < self._upper[changed] and lap % 2)
                values[changed] = np.clip(
                    values[changed] + (1 if is_up else -1), self._lower[changed], self._upper[changed]
                )
            if self._repair(values, centre[:count], rng):
                yield np.append(values, centre[count:])

    def _repair(self, values: Floats, centre: Floats, rng: np.random.Generator) -> bool:
        for attempt in range(REPAIRS + 1):
            activity = self._matrix @ values
            needs = (activity < self._row_lower - MET) * 1.0 - (activity > self._row_upper + MET)
            if not needs.any() or attempt == REPAIRS:
                break
            row = rng.choice(np.flatnonzero(needs))
            own = slice(*self._matrix.indptr[row : row + 2])
            columns, steps = self._matrix.indices[own], needs[row] * np.sign(self._matrix.data[own])
            after = values[columns] + steps
            may = (values == centre)[columns] & (self._lower[columns] <= after) & (after <= self._upper[columns])
            if not may.any():
                break
            k = rng.choice(np.flatnonzero(may))
            values[columns[k]] = after[k]
        return not needs.any()
