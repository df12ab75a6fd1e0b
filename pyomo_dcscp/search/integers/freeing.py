"""Which integers a MILP on a neighbourhood frees: those that short rows join to one or two random ones."""

from typing import NamedTuple

import numpy as np

from pyomo_dcscp.linalg.arrays import Mask
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.outer.master import Master

FIRST = 24  # integers that are freed at an effort of 1, at the most; on a large model, small MILPs gain soonest
FULL, MOST = 0.4, 0.9  # shares of the integers: that count as a full try, and that are ever freed
NODES = 200  # of HiGHS's tree
SHARE = 0.06  # of the time limit


class Freed(NamedTuple):
    mask: Mask
    is_full: bool


def freed(prepared: Prepared, master: Master, effort: float, sources: int, rng: np.random.Generator) -> Freed | None:
    """None if no integer can move."""
    if not len(movable := np.flatnonzero(master.lower < master.upper)):
        return None
    count = max(2, round(effort * _first_share(prepared) * len(movable)))
    distances = master.distances(rng.choice(movable, sources), rng)
    order = np.lexsort((rng.random(len(movable)), distances[movable]))
    return Freed(np.isin(np.arange(len(distances)), movable[order[:count]]), count >= FULL * len(movable) - 1)


def most_effort(prepared: Prepared) -> float:
    return MOST / _first_share(prepared)


def _first_share(prepared: Prepared) -> float:
    original = prepared.original
    return min(FULL, FIRST / (len(original.integers) + sum(len(own.starts) for own in original.ordered_sets)))
