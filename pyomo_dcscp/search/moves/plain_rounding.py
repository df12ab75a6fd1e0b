"""Round the relaxation to the nearest whole numbers, and upwards. The linear rows refute most such guesses at once."""

import numpy as np

from pyomo_dcscp.linalg.precision import TOUCHING
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.integers.assignments import Assignments, on_assignments
from pyomo_dcscp.search.move import End, Known, Move, Task


def suits(prepared: Prepared, known: Known) -> bool:
    return prepared.original.is_mixed_integer and known.x is None and not prepared.problem.is_linear


@on_assignments
def perform(assignments: Assignments, task: Task) -> End:
    point = assignments.latest if task.turn else assignments.relaxed
    target = point.prepared.original.assignment_at(point.values)
    for assignment in (np.round(target), np.ceil(target - TOUCHING)):
        assignments.fix(assignment, point.x)
    return End.FINISHED


MOVE = Move(perform, suits, openings=1, share=0.2)
