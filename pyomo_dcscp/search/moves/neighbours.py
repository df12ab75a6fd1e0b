"""Assignments that are a flip or a swap from the best, each solved by Newton's method and not by a model."""

import math

from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.integers.assignments import Assignments, on_assignments
from pyomo_dcscp.search.integers.changes import Changes, change_between
from pyomo_dcscp.search.integers.milp_steps import master_of, suits_milps
from pyomo_dcscp.search.integers.notes import key_of
from pyomo_dcscp.search.move import End, Known, Move, Task

SOLVED = 30  # in one task
WORK = 3e5  # after which a task begins no more of them
SHARE = 0.04  # of the time limit, for the same


def suits(prepared: Prepared, known: Known) -> bool:
    if known.x is None or not suits_milps(prepared, known):
        return False
    return not master_of(prepared, known).outer.is_exact


@on_assignments
def perform(assignments: Assignments, task: Task) -> End:
    """It ends at the first gain, as that has other neighbours."""
    run, (point, centre), learnt, notes = assignments.run, assignments.best, assignments.learnt, task.known.notes
    most_work, last, cutoff = run.clock.work + WORK, run.clock.elapsed + SHARE * run.clock.limit, assignments.cutoff
    for assignment in run.prepared.derived(Changes).of(centre, notes.losses, run.rng):
        if (key := key_of(assignment)) in notes.tried_near or key in learnt.tried_near:
            continue
        learnt.tried_near |= {key}
        end = assignments.fix(assignment, point.x, again=True)  # it may have been solved from a worse start
        has_a_value = end is not None and (run.is_feasible(end) or assignments.was_too_high)
        loss = abs(end.objective - point.objective) if end and has_a_value else math.inf
        learnt.losses[change_between(centre, assignment)] = loss
        is_spent = len(learnt.tried_near) == SOLVED or run.clock.work > most_work or run.clock.elapsed > last
        if is_spent or assignments.best[0].objective < cutoff:
            break
    return End.FINISHED


MOVE = Move(perform, suits, tries=1, share=2.0)
