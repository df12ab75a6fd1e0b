"""A descent from the best point, with some variables drawn anew or all of them shaken."""

import numpy as np

from pyomo_dcscp.descent.run import Run
from pyomo_dcscp.descent.starts import own_box, uniform_start
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.move import Known, Move, Result, Task
from pyomo_dcscp.search.restart import restart

REDRAWN = 0.3, 0.3, 0.07, 0.0  # shares of the variables, in turn; at 0, all are shaken


def suits(prepared: Prepared, known: Known) -> bool:
    return known.x is not None and not prepared.original.is_mixed_integer


def perform(run: Run, task: Task) -> Result:
    (lower, upper, scale, boxed), rng, best = own_box(run.prepared), run.rng, task.known.x
    assert best is not None
    if share := REDRAWN[task.turn % len(REDRAWN)]:
        is_redrawn = rng.permutation(len(best)) < max(1, round(share * len(best)))
        x = np.where(is_redrawn, uniform_start(run.prepared, rng, task.turn), best)
    else:
        size = np.where(boxed, scale, np.maximum(scale, np.abs(best)))
        x = best + 10 ** rng.uniform(-1.7, -0.5) * size * rng.normal(size=len(best))
    return restart(run, task, np.clip(x, lower, upper))


MOVE = Move(perform, suits, share=2.5)
