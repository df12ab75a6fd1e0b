"""Choose a few of many: keep the largest of the relaxation, and then swap one out and one in.

The swaps are judged on a quadratic model, and only the best of them get a Newton solve.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from pyomo_dcscp.descent.newton.polish import Polished
from pyomo_dcscp.linalg.arrays import Mask, add_up
from pyomo_dcscp.linalg.precision import SLIGHT
from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.integers.assignments import FIXED, Assignments, on_assignments
from pyomo_dcscp.search.integers.continuous import newton_in
from pyomo_dcscp.search.integers.supports import SupportModel
from pyomo_dcscp.search.integers.switches import Switches
from pyomo_dcscp.search.move import End, Known, Move, Task

FEWEST = 12  # switches; among fewer, MILP steps find the best at once
WIDEST = 3000  # variables, for the model is a dense matrix
SHAKES = 40  # descents on an exact model, each from the best support with some of it drawn anew
WALKS = 4  # the same on any other, where each swap takes a Newton solve
SOLVED = 4  # swaps in a row that the model was wrong about, which end a walk


def suits(prepared: Prepared, _: Known) -> bool:
    """A linear objective has no curvature to rank the swaps by, and is HiGHS's to solve."""
    problem = prepared.problem
    if len(problem.integers) < FEWEST or problem.n > WIDEST or problem.is_linear:
        return False
    return len(prepared.derived(Switches).binaries) >= max(FEWEST, len(problem.integers) / 2)


def pays(prepared: Prepared) -> bool:
    """Where one row counts the switches, or the quadratic model is exact. Among a plant's units it seldom does."""
    problem, switches = prepared.problem, set(prepared.derived(Switches).binaries.tolist())
    if problem.is_quadratic and not problem.is_curved.any():
        return True
    rows = (form.linear.keys() for form in problem.forms[1:] if form.is_affine)
    return any(2 * len(row) > len(switches) and row <= switches for row in rows)


@on_assignments
def perform(assignments: Assignments, task: Task) -> End:
    with suppress(np.linalg.LinAlgError):
        _Selection(assignments).search(task.effort)
    return End.FINISHED


class _Selection:
    def __init__(self, assignments: Assignments) -> None:
        self._assignments, self._run = assignments, assignments.run
        self._switches = self._run.prepared.derived(Switches)

    def search(self, effort: float) -> None:
        run, relaxed = self._run, self._assignments.relaxed
        model = SupportModel(relaxed, 0 * relaxed.row_sizes, self._switches, run.clock)
        starts = list(islice(filter(model.allows, _largest(self._assignments)), 1))
        starts += [self._support_at(run.best)] if run.best else []
        if starts and model.is_exact:
            starts = [self._best_by_the_model(model, starts, round(effort * SHAKES))]
        for support in starts:
            self._walk(support, run.best or relaxed)
        for _ in range(round(effort * WALKS) if run.best and not model.is_exact else 0):
            if model.allows(shaken := _shaken(self._support_at(best := self._assignments.best[0]), run.rng)):
                self._walk(shaken, best)

    def _best_by_the_model(self, model: SupportModel, starts: list[Mask], shakes: int) -> Mask:
        lowest, best = min(map(model.descended, starts), key=lambda end: end[0])
        for _ in range(shakes):
            if model.allows(shaken := _shaken(best, self._run.rng)) and (end := model.descended(shaken))[0] < lowest:
                lowest, best = end
        return best

    def _walk(self, support: Mask, start: Point) -> None:
        """Take a swap that the model ranks high for as long as Newton's method confirms a gain."""
        end = self._solved(support, start)
        while end is not None:
            here, model = end.point, SupportModel(end.point, end.multipliers, self._switches, self._run.clock)
            ceiling = here.objective - SLIGHT * here.objective_size
            others = (self._solved(other, here) for other in model.neighbours(self._support_at(here), SOLVED))
            end = next((other for other in others if other and other.point.objective < ceiling), None)

    def _solved(self, support: Mask, start: Point) -> Polished | None:
        """None unless it is feasible. Variables that come on begin where the relaxation has them."""
        run, switches, original = self._run, self._switches, self._run.prepared.original
        run.check_limits()
        is_new = np.append(support & ~self._support_at(start), False)[switches.owner]
        x = np.where(is_new, self._assignments.relaxed.x, start.x)
        x[switches.binaries] = np.where(support, 1 - switches.off, switches.off)
        end = newton_in(run, x, original.box_of(assignment := original.nearest_assignment(x)), FIXED)
        return end if end and run.is_feasible(self._assignments.offer(end.point.x, assignment)) else None

    def _support_at(self, point: Point) -> Mask:
        return np.abs(point.x[self._switches.binaries] - self._switches.off) > 1 / 2


def _largest(assignments: Assignments) -> Iterator[Mask]:
    """The k switches whose variables are furthest from their rest in the relaxation, for ever smaller k."""
    switches, relaxed = assignments.run.prepared.derived(Switches), assignments.relaxed
    sizes = add_up(switches.owner + 1, np.abs(relaxed.x - switches.rest) / relaxed.step_units, len(switches.off) + 1)
    ranks = np.argsort(np.argsort(-sizes[1:], kind="stable"))
    return (ranks < k for k in range(len(ranks), 0, -1))


def _shaken(support: Mask, rng: np.random.Generator) -> Mask:
    """With a third or more of its switches swapped for others."""
    on, off = (rng.permutation(np.flatnonzero(own)) for own in (support, ~support))
    shaken, count = support.copy(), min(rng.integers(len(on) // 3, len(on) + 1), len(off))
    shaken[on[:count]], shaken[off[:count]] = False, True
    return shaken


MOVE = Move(perform, suits, openings=1, tries=1, share=2.0, pays=pays)
