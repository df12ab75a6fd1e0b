"""For a first point: hold one factor of each product where the relaxation has it, and solve the MILP that is left."""

from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.integers.assignments import Assignments, on_assignments
from pyomo_dcscp.search.integers.milp_steps import (
    FIRM,
    NODES,
    ROUGH_GAP,
    ROUNDING_SHARE,
    MilpSteps,
    master_of,
    suits_milps,
)
from pyomo_dcscp.search.move import End, Known, Move, Task
from pyomo_dcscp.search.outer.master import Step


def suits(prepared: Prepared, known: Known) -> bool:
    return (
        known.x is None and suits_milps(prepared, known) and master_of(prepared, known).structure.products.are_bilinear
    )


@on_assignments
def perform(assignments: Assignments, task: Task) -> End:
    run, steps = assignments.run, MilpSteps(assignments, task.turn)
    point = assignments.latest if task.turn // 2 % 2 else assignments.relaxed
    held = steps.master.structure.cover(task.turn, run.rng)
    steps.take(Step(point.x, FIRM, held=held), NODES, ROUGH_GAP, ROUNDING_SHARE)
    return End.FINISHED


MOVE = Move(perform, suits, openings=4)
