"""On a large model, a descent from the best point with one connected part drawn anew. The rest starts at its answer."""

import numpy as np
from scipy import sparse

from pyomo_dcscp.descent.convex.linear_steps import LinearSteps
from pyomo_dcscp.descent.newton.polishing import Polishing
from pyomo_dcscp.descent.newton.steps import local_solve
from pyomo_dcscp.descent.run import Run
from pyomo_dcscp.descent.starts import defined_point, uniform_start
from pyomo_dcscp.linalg.arrays import ByVariable
from pyomo_dcscp.linalg.graphs import distances_from
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.move import Known, Move, Result, Task
from pyomo_dcscp.search.restart import result_of, takes_linear_steps
from pyomo_dcscp.verdicts.stationarity import Stationary

REDRAWN = 0.02, 0.1, 0.04, 0.2  # shares of the variables, in turn
FREE = 0.5  # of the variables, for linear steps; of the others, one factor of each product is held at first
NEARBY = Polishing(1e-3, steps=100)  # a larger barrier would move the rest too


def suits(prepared: Prepared, known: Known) -> bool:
    return known.x is not None and not (prepared.original.is_mixed_integer or prepared.problem.is_small)


def perform(run: Run, task: Task) -> Result:
    prepared, best, ranks = run.prepared, task.known.x, _ranks(run)
    assert best is not None
    is_redrawn = ranks[: len(best)] < REDRAWN[task.turn % len(REDRAWN)]
    x = np.where(is_redrawn, uniform_start(prepared, run.rng, 2), best)

    def descend() -> Stationary | None:
        if (start := defined_point(prepared, x, run.rng, run.clock)) is None:
            return None
        if takes_linear_steps(prepared):
            return LinearSteps(run, start).descend_in(ranks < FREE, task.known.lowest)
        return local_solve(run, start, NEARBY)

    return result_of(run, task.known, descend)


def _ranks(run: Run) -> ByVariable:
    """The share of the variables that the rows join more closely to a random one."""
    problem, gradients = run.prepared.problem, run.prepared.problem.tape.gradients
    rows, columns = (own[gradients.rows > 0] for own in (gradients.rows, gradients.columns))
    entries = sparse.coo_array((np.ones(len(rows)), (rows, columns)), (len(problem.forms), problem.n))
    distances = distances_from(run.rng.integers(run.prepared.original.n, size=1), entries, run.rng)
    return np.lexsort((run.rng.random(problem.n), distances)).argsort() / problem.n


MOVE = Move(perform, suits, share=8.0)
