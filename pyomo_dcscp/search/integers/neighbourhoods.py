"""What the moves share that solve a MILP around the best point. The effort says how many integers they free."""

from collections.abc import Callable

import numpy as np

from pyomo_dcscp.linalg.arrays import Floats, Mask
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.integers.assignments import Assignments, on_assignments
from pyomo_dcscp.search.integers.milp_steps import BRIEF, GAP, MilpSteps, suits_milps
from pyomo_dcscp.search.move import End, Known, Move, Task
from pyomo_dcscp.search.outer.master import Step

FIRST = 24  # integers that are freed at first, at the most; on a large model, small MILPs gain soonest
FULL, MOST = 0.4, 0.9  # shares of the integers: that count as a full try, and that are ever freed
NODES = 200  # of HiGHS's tree
SHARE = 0.06  # of the time limit
PENALTIES = 1.0, 0.03, 10.0  # on the tangents, in turn


class Around:
    """The best point, as one task sees it."""

    def __init__(self, assignments: Assignments, task: Task) -> None:
        self.assignments, self.turn, self.rng = assignments, task.turn, assignments.run.rng
        self.steps, (self.point, self.assignment) = MilpSteps(assignments, task.turn), assignments.best
        self.master = master = self.steps.master
        self.movable = np.flatnonzero(master.lower < master.upper)
        self.count = max(2, round(task.effort * _first_share(assignments.run.prepared) * len(self.movable)))

    def distances(self, among: Mask | None = None, sources: int = 1) -> Floats:
        """By column, from random integers."""
        places = self.movable if among is None or not among.any() else np.flatnonzero(among)
        return self.master.structure.distances(self.master.discrete[self.rng.choice(places, sources)], self.rng)

    def nearest(self, distances: Floats, first: Mask | None = None) -> Mask:
        """As many of the assignment's entries as the effort allows."""
        is_free, movable = np.zeros(len(self.assignment), dtype=bool), self.movable
        is_later = np.zeros(len(movable)) if first is None else ~first[movable]
        order = np.lexsort((self.rng.random(len(movable)), distances[self.master.discrete[movable]], is_later))
        is_free[movable[order[: self.count]]] = True
        return is_free

    def step(self, free: Mask) -> Step:
        return Step(self.point.x, PENALTIES[self.turn % len(PENALTIES)], around=self.assignment, free=free)

    def differing(self, other: Floats) -> Step:
        """Frees where another assignment, or a fractional one, differs; and then what lies near."""
        differs = np.abs(other - self.assignment) > 0.01
        return self.step(self.nearest(self.distances(differs), first=differs))


def neighbourhood_move(
    choose: Callable[[Around], Step], suits: Callable[[Prepared, Known], bool] = lambda *_: True, **fields: float
) -> Move:
    @on_assignments
    def perform(assignments: Assignments, task: Task) -> End:
        around = Around(assignments, task)
        if not len(around.movable):
            return End.SPENT
        step, steps = choose(around), around.steps
        is_exact = around.master.outer.is_exact or step.held is not None
        if not steps.take(step if is_exact else steps.untried(step), NODES, GAP, SHARE, BRIEF).is_finished:
            return End.RAN_OUT
        return End.EASY if around.count < FULL * len(around.movable) - 1 else End.FINISHED

    def is_possible(prepared: Prepared, known: Known) -> bool:
        return known.x is not None and suits_milps(prepared, known) and suits(prepared, known)

    move = Move(perform, is_possible, most_effort=lambda prepared: MOST / _first_share(prepared))
    return move._replace(**fields)  # type: ignore[arg-type]


def _first_share(prepared: Prepared) -> float:
    original = prepared.original
    return min(FULL, FIRST / (len(original.integers) + sum(len(own.starts) for own in original.ordered_sets)))
