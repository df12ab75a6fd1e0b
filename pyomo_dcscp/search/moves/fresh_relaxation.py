"""Solve a nonconvex relaxation from a random start, and round that."""

import numpy as np

from pyomo_dcscp.descent.starts import uniform_start
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.integers.assignments import Assignments, on_assignments
from pyomo_dcscp.search.integers.milp_steps import MilpSteps, suits_milps
from pyomo_dcscp.search.integers.opening import relax
from pyomo_dcscp.search.move import End, Known, Move, Task


def suits(prepared: Prepared, _: Known) -> bool:
    return prepared.original.is_mixed_integer and not prepared.convexity.is_convex


@on_assignments
def perform(assignments: Assignments, task: Task) -> End:
    run = assignments.run
    point = relax(run, uniform_start(run.prepared, run.rng, task.turn))
    assignments.learnt.latest = point.x
    if suits_milps(run.prepared, task.known):
        MilpSteps(assignments, task.turn).round(point)
    else:
        assignments.fix(np.round(run.prepared.original.assignment_at(point.values)), point.x, again=True)
    return End.FINISHED


MOVE = Move(perform, suits, share=0.5)
