"""A MILP step that frees some integers of the best point. The effort says how many."""

from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.integers.assignments import Assignments, on_assignments
from pyomo_dcscp.search.integers.freeing import NODES, SHARE, freed, most_effort
from pyomo_dcscp.search.integers.milp_steps import BRIEF, GAP, MilpSteps, suits_milps
from pyomo_dcscp.search.move import End, Known, Move, Task
from pyomo_dcscp.search.outer.master import Step

PENALTIES = 1.0, 0.03, 10.0  # on the tangents, in turn


def suits(prepared: Prepared, known: Known) -> bool:
    return known.x is not None and suits_milps(prepared, known)


@on_assignments
def perform(assignments: Assignments, task: Task) -> End:
    run, steps, (point, assignment) = assignments.run, MilpSteps(assignments, task.turn), assignments.best
    if (free := freed(run.prepared, steps.master, task.effort, 1 + task.turn % 2, run.rng)) is None:
        return End.SPENT
    step = Step(point.x, PENALTIES[task.turn % len(PENALTIES)], around=assignment, free=free.mask)
    step = step if steps.master.outer.is_exact else steps.untried(step)
    if not steps.take(step, NODES, GAP, SHARE, BRIEF).is_finished:
        return End.RAN_OUT
    return End.FINISHED if free.is_full else End.EASY


MOVE = Move(perform, suits, tries=len(PENALTIES), share=2.0, most_effort=most_effort)
