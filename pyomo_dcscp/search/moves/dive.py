"""Round the integers that are nearest to whole, solve the relaxation again, and so on."""

import math

import numpy as np

from pyomo_dcscp.descent.convex.steps import DEPTH
from pyomo_dcscp.descent.newton.polishing import Polishing
from pyomo_dcscp.descent.run import Run
from pyomo_dcscp.linalg.precision import TOUCHING
from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.integers.assignments import Assignments, on_assignments
from pyomo_dcscp.search.integers.continuous import newton_in
from pyomo_dcscp.search.integers.milp_steps import MilpSteps, suits_milps
from pyomo_dcscp.search.integers.opening import RELAXATION_SHARE
from pyomo_dcscp.search.move import End, Known, Move, Task

FIXED_AT_ONCE = 0.3  # of the fractional integers; more take fewer steps, and lose feasibility sooner
STEPS = 14  # each is a Newton solve; a MILP rounds what is left
DIVING = Polishing(1e-3, steps=60, patience=15)


def suits(prepared: Prepared, known: Known) -> bool:
    return known.x is None and suits_milps(prepared, known) and not prepared.problem.is_linear


@on_assignments
def perform(assignments: Assignments, task: Task) -> End:
    if (point := assignments.relaxed).violation <= DEPTH:
        with assignments.run.clock.paused_after(RELAXATION_SHARE):
            point = _dived(assignments.run, point)
        MilpSteps(assignments, task.turn).round(point)
    return End.FINISHED


def _dived(run: Run, point: Point) -> Point:
    original = run.prepared.original
    box, whole = (original.lower.copy(), original.upper.copy()), original.integers
    for _ in range(STEPS):
        x = point.x[whole]
        if run.clock.is_up or not len(fractional := np.flatnonzero(np.abs(x - np.round(x)) > TOUCHING)):
            break
        # Rounding up comes first: it switches a unit on, which seldom ends feasibility.
        order = fractional[np.argsort((np.ceil(x) - x + 0.1 * run.rng.random(len(x)))[fractional])]
        for size, rounding in ((math.ceil(FIXED_AT_ONCE * len(order)), np.ceil), (1, np.ceil), (1, np.floor)):
            trial = box[0].copy(), box[1].copy()
            trial[0][whole[order[:size]]] = trial[1][whole[order[:size]]] = rounding(x[order[:size]])
            polished = newton_in(run, point.x, trial, DIVING)
            if polished is not None and polished.point.violation <= DEPTH:
                box, point = trial, polished.point
                break
        else:
            break
    return point


MOVE = Move(perform, suits, openings=3, pays=lambda prepared: prepared.problem.is_small)
