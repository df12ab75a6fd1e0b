"""A nonconvex relaxation has local minima too. Solve it from a random start, and round that."""

from pyomo_dcscp.descent.starts import uniform_start
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.integers.assignments import Assignments, on_assignments
from pyomo_dcscp.search.integers.milp_steps import master_of
from pyomo_dcscp.search.integers.opening import RELAXATION_SHARE, by_newton, by_walk
from pyomo_dcscp.search.move import End, Known, Move, Task
from pyomo_dcscp.search.moves.plain_rounding import round_both_ways


def suits(prepared: Prepared, known: Known) -> bool:
    if not prepared.original.is_mixed_integer or prepared.convexity.is_convex:
        return False
    return not master_of(prepared, known).outer.is_exact


@on_assignments
def perform(assignments: Assignments, task: Task) -> End:
    run, original = assignments.run, assignments.run.prepared.original
    method, start = by_walk if task.turn % 2 else by_newton, uniform_start(run.prepared, run.rng, task.turn)
    with run.clock.paused_after(RELAXATION_SHARE):
        point = method(run, start, (original.lower, original.upper))
    if point is not None and point.objective < assignments.cutoff:
        round_both_ways(assignments, point)
    return End.FINISHED


MOVE = Move(perform, suits, share=2.0, pays=lambda prepared: prepared.problem.is_small)
