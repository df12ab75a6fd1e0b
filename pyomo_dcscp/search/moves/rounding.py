"""Round to the nearest assignment that the outer model allows: the relaxation, or where Newton's method last ended."""

from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.integers.assignments import Assignments, on_assignments
from pyomo_dcscp.search.integers.milp_steps import MilpSteps, suits_milps
from pyomo_dcscp.search.move import End, Known, Move, Task


def suits(prepared: Prepared, known: Known) -> bool:
    return known.x is None and suits_milps(prepared, known) and not prepared.problem.is_linear


@on_assignments
def perform(assignments: Assignments, task: Task) -> End:
    MilpSteps(assignments, task.turn).round(assignments.latest if task.turn % 2 else assignments.relaxed)
    return End.FINISHED


MOVE = Move(perform, suits, openings=5)
