"""A MILP step that frees some of the best point's integers. Their share follows what HiGHS can finish."""

from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.integers.assignments import Assignments, on_assignments
from pyomo_dcscp.search.integers.milp_steps import GAP, MilpSteps, suits_milps
from pyomo_dcscp.search.move import End, Known, Move, Task
from pyomo_dcscp.search.outer.master import Step

FREED = 0.4, 0.9  # of the integers: at an effort of 1, and at the most
FEW_NODES = 200  # of HiGHS's tree; with fewer, more neighbourhoods are searched, and smaller ones
BRIEF_SHARE = 0.06  # of the time limit
PENALTIES = 1.0, 0.03, 10.0  # on the tangents, in turn


def suits(prepared: Prepared, known: Known) -> bool:
    return known.x is not None and suits_milps(prepared, known)


@on_assignments
def perform(assignments: Assignments, task: Task) -> End:
    steps, (point, assignment) = MilpSteps(assignments, task.turn), assignments.best
    free = steps.master.neighbourhood(min(task.effort * FREED[0], FREED[1]), assignments.run.rng)
    step = Step(point.x, PENALTIES[task.turn % len(PENALTIES)], around=assignment, free=free)
    answer = steps.take(step if steps.master.outer.is_exact else steps.untried(step), FEW_NODES, GAP, BRIEF_SHARE)
    return End.FINISHED if answer.is_finished else End.RAN_OUT


MOVE = Move(perform, suits, tries=len(PENALTIES))
