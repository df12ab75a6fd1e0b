"""Switch most units on. With few integers and no feasible relaxation, the hard part is the continuous one."""

import numpy as np

from pyomo_dcscp.descent.starts import uniform_start
from pyomo_dcscp.engines.milp import Effort
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.integers.assignments import Assignments, on_assignments
from pyomo_dcscp.search.integers.milp_steps import ROUGH_GAP, MilpSteps, master_of, suits_milps
from pyomo_dcscp.search.move import End, Known, Move, Task
from pyomo_dcscp.search.outer.master import Step

FEW = 24  # integers; with more, the assignment with most on is seldom feasible
ALL_ON_SHARE = 0.35  # of the time limit


def suits(prepared: Prepared, known: Known) -> bool:
    if known.x is not None or not suits_milps(prepared, known) or prepared.convexity.is_convex:
        return False
    return len(master_of(prepared, known).discrete) <= FEW


@on_assignments
def perform(assignments: Assignments, task: Task) -> End:
    run, steps = assignments.run, MilpSteps(assignments, task.turn)
    if not run.is_feasible(assignments.relaxed):
        target = np.where(np.isfinite(steps.master.upper), steps.master.upper, np.maximum(steps.master.lower, 1.0))
        start = uniform_start(run.prepared, run.rng, task.turn) if task.turn else None
        for columns in steps.solve(Step(towards=target), Effort(1, ROUGH_GAP)).solutions[:1]:
            with run.clock.paused_after(ALL_ON_SHARE):
                assignments.descend(np.round(columns[steps.master.discrete]), start)
    return End.FINISHED


MOVE = Move(perform, suits, openings=1)
