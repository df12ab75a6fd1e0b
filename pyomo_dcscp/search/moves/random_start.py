"""A descent from anywhere in the ranges."""

import numpy as np

from pyomo_dcscp.descent.run import Run
from pyomo_dcscp.descent.starts import own_box, uniform_start
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.move import Known, Move, Result, Task
from pyomo_dcscp.search.restart import restart

KINDS = "uniform", "small", "corner", "wide", "uniform", "small", "uniform"  # in turn


def suits(prepared: Prepared, _: Known) -> bool:
    return not prepared.original.is_mixed_integer


def perform(run: Run, task: Task) -> Result:
    (lower, upper, _, boxed), rng, kind = own_box(run.prepared), run.rng, KINDS[task.turn % len(KINDS)]
    run.remark("route: a random start, since no point is feasible")  # a further run's remarks are not shown
    x = uniform_start(run.prepared, rng, task.turn, is_tight=kind != "wide")
    if kind == "corner":
        x = np.where(boxed, x + 0.9 * (np.where(rng.random(len(x)) < 0.5, lower, upper) - x), x)
    elif kind == "small":  # sizes spread over three decades
        anchor = np.clip(0.0, lower, upper)
        x = anchor + (x - anchor) * 10 ** rng.uniform(-3, 0, len(x))
    return restart(run, task, x)


MOVE = Move(perform, suits, openings=4, share=4.0)
