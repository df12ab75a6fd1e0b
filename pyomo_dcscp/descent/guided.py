"""A model whose user has shown the way, by scaling factors or by a start that nearly solves its equations.

Ipopt's own run comes first. If it fails, the rescue may take a small multiple of its work.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pyomo_dcscp.clock import FIXED_COST
from pyomo_dcscp.descent.run import Ended, Run
from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.problem.sides import in_pairs
from pyomo_dcscp.verdicts.evidence import Stop

NEARLY = 1e-3  # of its terms: the residual of an equation that nearly holds
MOST = 0.8  # of the curved equations; rows for costs or specifications are often added after the initialisation
MULTIPLE = 2  # of the work of Ipopt's run
LAUNCH = 100  # iterations that are added to it, since Ipopt may fail at once


def guidance(start: Point) -> str:
    """Why Ipopt's own run should come first; empty if there is no such reason."""
    prepared, original = start.prepared, start.prepared.original
    if original.pairs:  # which Ipopt does not take
        return ""
    if original.has_hints:
        return "there are scaling factors"
    if prepared.problem.auxiliaries:  # it cannot cross a kink
        return ""
    if prepared.problem.is_system and original.is_square:
        return "the system is square"
    return "the start nearly solves the equations" if prepared.has_a_wish and _nearly_solves(start) else ""


def _nearly_solves(start: Point) -> bool:
    problem = start.prepared.problem
    equations = problem.is_curved & (problem.row_lower == problem.row_upper)
    if not (start.is_defined and equations.any()):
        return False
    holds = in_pairs(start.excess < NEARLY * start.terms)[equations].all(axis=1)
    return bool(np.mean(holds) >= MOST)


@contextmanager
def allowance(run: Run, ipopts_work: float) -> Iterator[None]:
    """For the routes that follow Ipopt's run. The block ends when it is spent."""
    clock, run.has_an_allowance = run.clock, True
    try:
        with clock.allowing(MULTIPLE * (ipopts_work + LAUNCH * (run.prepared.problem.entries + FIXED_COST))):
            yield
    except Ended as ended:
        if ended.stop is not Stop.TIME_LIMIT or clock.is_up:
            raise
        run.remark("The rescue ends, since it has taken a few times the work of Ipopt's run.")
