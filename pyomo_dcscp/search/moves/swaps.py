"""Tabu search over swaps that keep each row which counts binaries: a cardinality, a choice of one, an assignment."""

import numpy as np
from scipy import sparse

from pyomo_dcscp.clock import PIVOT, Clock
from pyomo_dcscp.linalg.arrays import Floats, Indices
from pyomo_dcscp.linalg.precision import NOISE
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.integers.assignments import Assignments, on_assignments
from pyomo_dcscp.search.integers.binary_quadratic import BinaryQuadratic, binary_quadratic
from pyomo_dcscp.search.move import End, Known, Move, Task

MOST_BINARIES = 3000  # as the couplings are held dense
MOST_ENTRIES = 300_000  # of the other rows, which are held dense too
STEPS_EACH = 8  # for each binary
WORK = 2e7  # swaps that one task may weigh
TENURE = 0.3, 1.2  # in binaries that are on, or off if those are fewer: the steps for which one stays out
SHAKEN = 0.0, 0.3, 1.0, 0.3  # in the same unit: random swaps with which a task begins, in turn


def suits(prepared: Prepared, known: Known) -> bool:
    return known.x is not None and prepared.original.is_mixed_integer and prepared.derived(_swaps) is not None


@on_assignments
def perform(assignments: Assignments, task: Task) -> End:
    run, model = assignments.run, assignments.run.prepared.derived(binary_quadratic)
    swaps = run.prepared.derived(_swaps)
    assert model and swaps
    bits = model.bits_of(assignments.best[0].x)
    x = model.x_of(swaps.search(bits, SHAKEN[task.turn % len(SHAKEN)], run.rng, run.clock))
    assignments.fix(run.prepared.original.nearest_assignment(x), x)
    return End.FINISHED


def _swaps(prepared: Prepared) -> "Swaps | None":
    model = prepared.derived(binary_quadratic)
    if model is None or len(model.costs) > MOST_BINARIES or not len(model.lower):
        return None
    matrix = model.matrix
    is_count = (model.lower == model.upper) & (
        (matrix * matrix).sum(axis=1) * np.diff(matrix.indptr) == matrix.sum(axis=1) ** 2
    )
    groups = _groups(matrix, np.flatnonzero(is_count))
    others = np.setdiff1d(np.arange(len(is_count)), groups)
    if (groups[0] < 0).any() or len(others) * len(model.costs) > MOST_ENTRIES:
        return None
    return Swaps(model, groups, others)


def _groups(matrix: sparse.csr_array, rows: Indices) -> Indices:
    """By binary, its row in each of two families of disjoint rows, or -1."""
    groups = np.full((2, matrix.shape[1]), -1)
    for row in rows.tolist():
        members = matrix.indices[slice(*matrix.indptr[row : row + 2])]
        if (is_free := (groups[:, members] < 0).all(axis=1)).any():
            groups[is_free.argmax(), members] = row
    return groups


class Swaps:
    """A swap turns two binaries off and two on. One more binary, which is in no term, stands in for a missing one."""

    def __init__(self, model: BinaryQuadratic, groups: Indices, others: Indices) -> None:
        self._none = count = len(model.costs)
        self._costs, self._couplings = np.append(model.costs, 0.0), np.pad(model.couplings.toarray(), (0, 1))
        self._columns = np.pad(model.matrix[others].toarray().T, ((0, 1), (0, 0)))
        margins = NOISE * np.abs(self._columns).sum(axis=0)
        self._lower, self._upper = model.lower[others] - margins, model.upper[others] + margins
        self._first, self._second = (np.unique(own, return_inverse=True)[1] for own in groups)
        self._cells = np.full((self._first.max() + 1, self._second.max() + 1), count)
        self._cells[self._first, self._second] = np.arange(count)
        self._is_assignment = bool((groups[1] >= 0).any())

    def search(self, bits: Floats, shaken: float, rng: np.random.Generator, clock: Clock) -> Floats:
        """The best on the way from a feasible point. The point itself counts only if it is not shaken."""
        bits, few = np.append(bits, 0.0), min(bits.sum(), len(bits) - bits.sum())
        slopes, values = self._costs + self._couplings @ bits, bits @ self._columns
        best, value, lowest, weighed = bits.copy(), 0.0, np.inf if shaken else 0.0, 0
        free_from = np.zeros(len(bits))
        for step in range(STEPS_EACH * len(bits)):
            leaving, entering = self._possible(bits, values)
            weighed += (count := leaving.shape[1])
            clock.count(4 * PIVOT, count)
            if not count or weighed > WORK or clock.is_up:
                break
            changes = self._changes(slopes, leaving, entering)
            is_barred = (free_from[entering] > step).all(axis=0) & (value + changes >= lowest - NOISE * abs(value))
            k = (
                rng.integers(count)
                if step < shaken * few or is_barred.all()
                else np.where(is_barred, np.inf, changes).argmin()
            )
            off, on = leaving[:, k], entering[:, k]
            bits[off], bits[on], value = 0.0, 1.0, value + changes[k]
            slopes += self._couplings[on].sum(axis=0) - self._couplings[off].sum(axis=0)
            values += self._columns[on].sum(axis=0) - self._columns[off].sum(axis=0)
            free_from[off], free_from[-1] = step + 2 + few * rng.uniform(*TENURE), np.inf
            if value < lowest and step >= shaken * few:
                best, lowest = bits.copy(), value
        return best[:-1]

    def _possible(self, bits: Floats, values: Floats) -> tuple[Indices, Indices]:
        """Each swap's two binaries that go off, and its two that go on."""
        on, first, second = np.flatnonzero(bits[:-1]), self._first, self._second
        if self._is_assignment:
            cells = self._cells[first[on][:, None], second[on]]
            is_open = (cells < self._none) & (bits[cells] == 0)
            i, j = np.nonzero(is_open & is_open.T & (on[:, None] < on))
            leaving, entering = np.array([on[i], on[j]]), np.array([cells[i, j], cells[j, i]])
        else:
            off = np.flatnonzero(bits[:-1] == 0)
            i, j = np.nonzero(first[on][:, None] == first[off])
            leaving, entering = (np.array([own, np.full(len(i), self._none)]) for own in (on[i], off[j]))
        if not len(values):
            return leaving, entering
        after = values + self._columns[entering].sum(axis=0) - self._columns[leaving].sum(axis=0)
        holds = ((self._lower <= after) & (after <= self._upper)).all(axis=1)
        return leaving[:, holds], entering[:, holds]

    def _changes(self, slopes: Floats, leaving: Indices, entering: Indices) -> Floats:
        couplings, (a, b), (c, d) = self._couplings, leaving, entering
        changes = slopes[c] - slopes[a] - couplings[a, c]
        if self._is_assignment:
            changes += slopes[d] - slopes[b] - couplings[b, d]
            changes += couplings[a, b] + couplings[c, d] - couplings[a, d] - couplings[b, c]
        return changes


MOVE = Move(perform, suits, tries=2, share=3.0)
