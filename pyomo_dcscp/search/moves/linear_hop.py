"""Linear steps from the best point with a few variables drawn anew, or from anywhere.

They mend the rows near where they begin, while an interior point method first leaves for the middle.
"""

import numpy as np

from pyomo_dcscp.descent.budget import obstacle_to_newton
from pyomo_dcscp.descent.linear.solving import solve_by_walk
from pyomo_dcscp.descent.run import Run
from pyomo_dcscp.descent.starts import level_start, uniform_start
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.move import Known, Move, Result, Task
from pyomo_dcscp.search.restart import result_of

REDRAWN = 1.0, 0.1, 0.03, 0.3  # shares of the variables, in turn
PRICES = -2.0, 1.0  # the first of a walk, as powers of ten
LOW_PRICES = -4.0, -1.5  # on a large bilinear model, where a higher one makes it creep


def suits(prepared: Prepared, _: Known) -> bool:
    return not prepared.original.is_mixed_integer and bool(prepared.problem.is_curved[1:].any())


def perform(run: Run, task: Task) -> Result:
    rng, best = run.rng, task.known.x
    x = uniform_start(run.prepared, rng, task.turn // len(REDRAWN)) if task.turn else level_start(run.prepared)
    if best is not None:
        is_redrawn = rng.permutation(len(x)) < max(1, round(REDRAWN[task.turn % len(REDRAWN)] * len(x)))
        x = np.where(is_redrawn, x, best)
    price = 10 ** rng.uniform(*(LOW_PRICES if obstacle_to_newton(run.prepared) else PRICES))
    return result_of(run, task.known, lambda: solve_by_walk(run, x, price, 0.5, task.known.lowest))


MOVE = Move(perform, suits, share=3.0)
