"""While there is no feasible point: a MILP step that frees some integers of the one that misses the rows by least."""

from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.integers.assignments import Assignments, on_assignments
from pyomo_dcscp.search.integers.freeing import NODES, SHARE, freed, most_effort
from pyomo_dcscp.search.integers.milp_steps import BRIEF, ROUGH_GAP, MilpSteps, suits_milps
from pyomo_dcscp.search.move import End, Known, Move, Task
from pyomo_dcscp.search.outer.master import Step

PENALTY = 1e4  # on the tangents, against 1 for each integer that changes
WIDER = 2.0  # than a neighbourhood of a feasible point


def suits(prepared: Prepared, known: Known) -> bool:
    return known.x is None and known.notes.closest is not None and suits_milps(prepared, known)


@on_assignments
def perform(assignments: Assignments, task: Task) -> End:
    run, steps, closest = assignments.run, MilpSteps(assignments, task.turn), assignments.notes.closest
    if not closest or not (free := freed(run.prepared, steps.master, WIDER * task.effort, 1 + task.turn % 2, run.rng)):
        return End.SPENT
    point = Point(run.prepared, closest.x)
    assignment = run.prepared.original.nearest_assignment(point.values)
    step = steps.untried(Step(point.x, PENALTY, towards=assignment, around=assignment, free=free.mask))
    return End.FINISHED if steps.take(step, NODES, ROUGH_GAP, SHARE, BRIEF).is_finished else End.RAN_OUT


MOVE = Move(perform, suits, openings=20, share=3.0, most_effort=most_effort)
