"""Tabu search over steps of one unit, where every variable is an integer."""

import numpy as np

from pyomo_dcscp.descent.starts import uniform_start
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.integers.assignments import Assignments, on_assignments
from pyomo_dcscp.search.integers.tabu import tabu_search
from pyomo_dcscp.search.move import End, Known, Move, Task


def suits(prepared: Prepared, _: Known) -> bool:
    return prepared.original.is_mixed_integer and prepared.derived(tabu_search) is not None


@on_assignments
def perform(assignments: Assignments, task: Task) -> End:
    """From the best point or the relaxation, and from a random one in every other task."""
    run, prepared = assignments.run, assignments.run.prepared
    run.remark("route: flips and swaps, since every variable is an integer")
    x = uniform_start(prepared, run.rng, task.turn) if task.turn % 2 else (run.best or assignments.relaxed).x
    whole, tabu = prepared.original.is_integer, prepared.derived(tabu_search)
    start = np.clip(np.where(whole, np.round(x), x), *prepared.box.ranges)
    if tabu and (found := tabu.search(start, run.rng, run.clock)) is not None:
        assignments.fix(found[whole], found)
    return End.SPENT


MOVE = Move(perform, suits, openings=1, tries=1)
