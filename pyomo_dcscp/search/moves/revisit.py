"""The best assignment again, from another start: its own problem has local minima too."""

import numpy as np

from pyomo_dcscp.descent.starts import uniform_start
from pyomo_dcscp.engines.milp import Effort
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.integers.assignments import Assignments, on_assignments
from pyomo_dcscp.search.integers.milp_steps import MilpSteps, master_of, suits_milps
from pyomo_dcscp.search.move import End, Known, Move, Task
from pyomo_dcscp.search.outer.master import Step

PENALTIES = 0.0, 0.03  # on the tangents at the best point
REDRAWN = 0.0, 1.0, 0.3, 0.1, 1.0, 0.3, 0.1  # shares of the variables, in turn; at 0, the envelopes choose


def suits(prepared: Prepared, known: Known) -> bool:
    is_possible = known.x is not None and suits_milps(prepared, known, even_if_exhausted=True)
    return is_possible and not master_of(prepared, known).outer.is_exact


@on_assignments
def perform(assignments: Assignments, task: Task) -> End:
    if share := REDRAWN[task.turn % len(REDRAWN)]:
        run, (point, assignment) = assignments.run, assignments.best
        drawn = uniform_start(run.prepared, run.rng, task.turn)
        assignments.fix(
            assignment, np.where(run.rng.random(len(drawn)) < share, drawn, point.x[: len(drawn)]), again=True
        )
        return End.FINISHED
    steps = MilpSteps(assignments, task.turn)
    for penalty in PENALTIES:
        point, assignment = assignments.best
        step = Step(point.x, penalty, around=assignment, free=np.zeros(len(assignment), dtype=bool))
        for columns in steps.solve(step, Effort(1, cutoff=assignments.cutoff)).solutions[:1]:
            steps.fix(assignment, columns, again=True)
    return End.FINISHED


MOVE = Move(perform, suits, tries=1, share=0.4)
