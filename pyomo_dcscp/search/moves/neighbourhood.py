"""A MILP step that frees the integers which short rows join to one or two random ones. The effort says how many."""

import numpy as np

from pyomo_dcscp.linalg.arrays import Indices, Mask
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.integers.assignments import Assignments, on_assignments
from pyomo_dcscp.search.integers.milp_steps import BRIEF, GAP, MilpSteps, suits_milps
from pyomo_dcscp.search.move import End, Known, Move, Task
from pyomo_dcscp.search.outer.master import Master, Step

FIRST = 24  # integers that are freed at first, at the most; on a large model, small MILPs gain soonest
FULL, MOST = 0.4, 0.9  # shares of the integers: that count as a full try, and that are ever freed
NODES = 200  # of HiGHS's tree
SHARE = 0.06  # of the time limit
PENALTIES = 1.0, 0.03, 10.0  # on the tangents, in turn


def suits(prepared: Prepared, known: Known) -> bool:
    return known.x is not None and suits_milps(prepared, known)


@on_assignments
def perform(assignments: Assignments, task: Task) -> End:
    run, steps, (point, assignment) = assignments.run, MilpSteps(assignments, task.turn), assignments.best
    master = steps.master
    if not len(movable := np.flatnonzero(master.lower < master.upper)):
        return End.SPENT
    count = max(2, round(task.effort * _first_share(run.prepared) * len(movable)))
    free = _nearest(master, run.rng.choice(movable, 1 + task.turn % 2), movable, count, run.rng)
    step = Step(point.x, PENALTIES[task.turn % len(PENALTIES)], around=assignment, free=free)
    if not steps.take(step if master.outer.is_exact else steps.untried(step), NODES, GAP, SHARE, BRIEF).is_finished:
        return End.RAN_OUT
    return End.EASY if count < FULL * len(movable) - 1 else End.FINISHED


def _nearest(master: Master, sources: Indices, movable: Indices, count: int, rng: np.random.Generator) -> Mask:
    distances = master.distances(sources, rng)
    order = np.lexsort((rng.random(len(movable)), distances[movable]))
    return np.isin(np.arange(len(distances)), movable[order[:count]])


def _first_share(prepared: Prepared) -> float:
    original = prepared.original
    return min(FULL, FIRST / (len(original.integers) + sum(len(own.starts) for own in original.ordered_sets)))


MOVE = Move(perform, suits, tries=len(PENALTIES), share=2.0, most_effort=lambda own: MOST / _first_share(own))
