"""Round the relaxation to the nearest whole numbers, and upwards. The linear rows refute most such guesses at once."""

import numpy as np

from pyomo_dcscp.linalg.precision import TOUCHING
from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.integers.assignments import Assignments, on_assignments
from pyomo_dcscp.search.move import End, Known, Move, Task

AMPLE = 0.15  # of the way to its upper bound, which an integer with many values is also moved; doubled in each turn


def suits(prepared: Prepared, known: Known) -> bool:
    return prepared.original.is_mixed_integer and known.x is None and not prepared.problem.is_linear


@on_assignments
def perform(assignments: Assignments, task: Task) -> End:
    point = assignments.latest if task.turn else assignments.relaxed
    original = point.prepared.original
    target = original.assignment_at(point.values)
    round_both_ways(assignments, point)
    if assignments.run.best is None:  # sizes and counts that are ample tend to be feasible
        lower, upper = (end[original.integers] for end in point.prepared.box.ranges)
        room = np.where(
            upper - lower > 1, np.minimum(upper - target[: len(upper)], 10 + target[: len(upper)] - lower), 0.0
        )
        target[: len(upper)] += min(AMPLE * 2 ** min(task.turn, 3), 1.0) * np.nan_to_num(room, posinf=0.0)
        assignments.fix(np.ceil(target - TOUCHING), point.x)
    return End.FINISHED


def round_both_ways(assignments: Assignments, point: Point) -> None:
    target = point.prepared.original.assignment_at(point.values)
    for assignment in (np.round(target), np.ceil(target - TOUCHING)):
        assignments.fix(assignment, point.x)


MOVE = Move(perform, suits, openings=1, share=0.2)
