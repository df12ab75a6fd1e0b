"""A MILP step on the integers that the outer model's LP leaves split (Berthold). It may land far from the best."""

from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.integers.assignments import Assignments, on_assignments
from pyomo_dcscp.search.integers.milp_steps import LOOSE, MilpSteps, suits_milps
from pyomo_dcscp.search.move import End, Known, Move, Task
from pyomo_dcscp.search.outer.master import Step


def suits(prepared: Prepared, known: Known) -> bool:
    return suits_milps(prepared, known) and not prepared.problem.is_linear


@on_assignments
def perform(assignments: Assignments, task: Task) -> End:
    steps = MilpSteps(assignments, task.turn)
    step = Step((assignments.run.best or assignments.relaxed).x, LOOSE[task.turn % len(LOOSE)])
    if (columns := steps.relaxed(step)) is None:
        return End.SPENT
    steps.complete(step, columns[steps.master.discrete])
    return End.FINISHED


MOVE = Move(perform, suits, openings=2, tries=1)
