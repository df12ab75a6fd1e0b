"""A MILP step on the integers in which the best point and another good one differ (Rothberg)."""

from pyomo_dcscp.search.integers.neighbourhoods import Around, neighbourhood_move
from pyomo_dcscp.search.outer.master import Step


def choose(around: Around) -> Step:
    others = around.assignments.known.others
    return around.differing(around.point.prepared.original.assignment_at(others[around.rng.integers(len(others))]))


MOVE = neighbourhood_move(choose, lambda _, known: bool(known.others))
