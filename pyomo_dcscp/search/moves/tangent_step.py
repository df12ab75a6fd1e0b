"""A MILP step over every assignment that has not been tried, with the tangents at one point."""

from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.integers.assignments import Assignments, on_assignments
from pyomo_dcscp.search.integers.milp_steps import MilpSteps, master_of, suits_milps
from pyomo_dcscp.search.move import End, Known, Move, Task
from pyomo_dcscp.search.outer.master import Step

# On the tangents, in turn. At 0, only the envelopes count. The first takes them at the relaxation.
OPENING_PENALTIES = 1.0, 0.0, 30.0, 0.03
PENALTIES = 1.0, 0.3, 0.0, 0.02  # once there is a point; a larger one stays nearer to it
CHEAP = 1e5  # work; after such a step the envelopes are asked at once whether any assignment is left


def suits(prepared: Prepared, known: Known) -> bool:
    """An exact model that is convex is left to outer approximation."""
    if not suits_milps(prepared, known):
        return False
    return not (master_of(prepared, known).outer.is_exact and prepared.convexity.is_convex)


@on_assignments
def perform(assignments: Assignments, task: Task) -> End:
    run, steps, turn = assignments.run, MilpSteps(assignments, task.turn), task.turn % len(PENALTIES)
    is_exact, cutoff = steps.master.outer.is_exact, assignments.cutoff
    if not (task.turn or is_exact):
        run.remark("route: MILP steps on the tangents, and on neighbourhoods of the best point")
    penalty = (PENALTIES if run.best else OPENING_PENALTIES)[turn] * (not is_exact)
    x = (run.best or assignments.latest).x if turn else assignments.relaxed.x
    if penalty > 1 and task.known.nearest is not None:
        x = Point.at_values(run.prepared, task.known.nearest).x
    work = run.clock.work
    answer = steps.take(steps.untried(Step(x, penalty)))
    if penalty and not turn and run.best and answer.is_finished and run.clock.work - work < CHEAP:
        answer = steps.take(steps.untried(Step(x, penalty := 0.0)))
    is_empty = answer.is_finished and not (answer.solutions or answer.is_unbounded)
    assignments.learnt.is_exhausted = is_empty and not penalty
    has_no_other_penalty = is_exact and run.best is not None and run.best.objective >= cutoff
    return End.SPENT if has_no_other_penalty else End.FINISHED


MOVE = Move(perform, suits, openings=10, tries=len(PENALTIES))
