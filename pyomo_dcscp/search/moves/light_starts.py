"""Light steps from random starts: under a soft penalty, in extra dimensions, from the centre, and as they come."""

import math

from pyomo_dcscp.descent.light.continuation import Landing
from pyomo_dcscp.descent.light.flights import KINDS, flight
from pyomo_dcscp.descent.run import Run
from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.search.landings import (
    held_integers,
    is_a_gain,
    may_take_light_steps,
    repays_light_steps,
    through_landing,
)
from pyomo_dcscp.search.move import Move, Result, Task

AGREEING = 2  # flights that end at the best value, or at no point, and so end a task


def perform(run: Run, task: Task) -> Result:
    return through_landing(run, task, _lowest)


def _lowest(run: Run, task: Task, best: Point) -> Landing:
    x, held, ends = best.x[: run.prepared.original.n], held_integers(run.prepared), list[Landing]()
    for kind in range(KINDS):
        ends.append(flight(run, KINDS * task.turn + kind, x, held))
        if len(ends) >= AGREEING and all(_tells_nothing_new(run, end.value, best.objective) for end in ends):
            break
    return min(ends, key=lambda end: end.value)


def _tells_nothing_new(run: Run, value: float, best: float) -> bool:
    return value == math.inf or not (is_a_gain(run, value, best) or is_a_gain(run, best, value))


MOVE = Move(perform, may_take_light_steps, tries=1, share=12.0, pays=repays_light_steps)
