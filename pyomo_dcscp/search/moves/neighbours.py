"""Assignments that are a flip or a swap from the best, each solved by Newton's method and not by a model.

They meet the rows that hold integers only.
"""

from collections.abc import Iterator

import numpy as np

from pyomo_dcscp.linalg.arrays import Floats
from pyomo_dcscp.linalg.precision import NOISE
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.integers.assignments import Assignments, on_assignments
from pyomo_dcscp.search.integers.milp_steps import master_of, suits_milps
from pyomo_dcscp.search.integers.notes import key_of
from pyomo_dcscp.search.move import End, Known, Move, Task

SOLVED = 30  # in one task
WORK = 3e5  # after which a task begins no more of them
SHARE = 0.04  # of the time limit, for the same
LAPS = 5  # draws for each integer
DRAWS = 200  # in all, if that is more
JUMP = 0.4  # the chance that a jump ends after each unit
REPAIRS = 4  # further changes after the first, each to mend a row that is broken


def suits(prepared: Prepared, known: Known) -> bool:
    if known.x is None or not suits_milps(prepared, known):
        return False
    return not master_of(prepared, known).outer.is_exact


@on_assignments
def perform(assignments: Assignments, _: Task) -> End:
    """It ends at the first gain, as that has other neighbours."""
    run, (point, centre), learnt = assignments.run, assignments.best, assignments.learnt
    most_work, last = run.clock.work + WORK, run.clock.elapsed + SHARE * run.clock.limit
    cutoff, before = assignments.cutoff, assignments.known.notes.tried_near
    for assignment in run.prepared.derived(Neighbours).of(centre, run.rng):
        if (key := key_of(assignment)) not in before and key not in learnt.tried_near:
            learnt.tried_near |= {key}
            assignments.fix(assignment, point.x, again=True)  # it may have been solved from a worse start
            is_spent = len(learnt.tried_near) == SOLVED or run.clock.work > most_work or run.clock.elapsed > last
            if is_spent or assignments.best[0].objective < cutoff:
                break
    return End.FINISHED


class Neighbours:
    def __init__(self, prepared: Prepared) -> None:
        problem, gradients, whole = prepared.problem, prepared.problem.tape.gradients, prepared.problem.integers
        is_pure = np.array([row > 0 and form.is_affine for row, form in enumerate(problem.forms)])
        is_pure[gradients.rows[~problem.is_integer[gradients.columns]]] = False
        here, rows = problem.tape.at(np.zeros(problem.n)), np.flatnonzero(is_pure)
        self._matrix = here.jacobian_matrix[rows][:, whole]
        self._row_lower, self._row_upper = ((end - here.values)[rows] for end in (problem.row_lower, problem.row_upper))
        self._lower, self._upper = (end[whole] for end in prepared.box.ranges)

    def of(self, centre: Floats, rng: np.random.Generator) -> Iterator[Floats]:
        """Each change of one integer by one unit, in a random order. Then pairs, such as swaps, and jumps."""
        count = len(self._lower)
        laps = max(LAPS, DRAWS // max(count, 1))
        for draw, k in enumerate(np.concatenate([rng.permutation(count) for _ in range(laps)]).tolist()):
            values, lap = centre[:count].copy(), draw // count
            for changed in [k, *rng.integers(count, size=(lap > 1) + (lap >= LAPS and lap % 2))]:
                is_up = values[changed] == self._lower[changed] or (values[changed] < self._upper[changed] and lap % 2)
                stride = (1 if is_up else -1) * (rng.geometric(JUMP) if lap > 2 else 1)
                values[changed] = np.clip(values[changed] + stride, self._lower[changed], self._upper[changed])
            if self._repair(values, centre[:count], rng):
                yield np.append(values, centre[count:])

    def _repair(self, values: Floats, centre: Floats, rng: np.random.Generator) -> bool:
        for attempt in range(REPAIRS + 1):
            activity = self._matrix @ values
            needs = (activity < self._row_lower - NOISE) * 1.0 - (activity > self._row_upper + NOISE)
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


MOVE = Move(perform, suits, tries=1, share=2.0)
