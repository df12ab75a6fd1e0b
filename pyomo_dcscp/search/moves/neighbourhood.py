"""A MILP step that frees the integers which short rows join to one or two random ones."""

from pyomo_dcscp.search.integers.neighbourhoods import PENALTIES, Around, neighbourhood_move
from pyomo_dcscp.search.outer.master import Step


def choose(around: Around) -> Step:
    return around.step(around.nearest(around.distances(sources=1 + around.turn % 2)))


MOVE = neighbourhood_move(choose, tries=len(PENALTIES), share=2.0)
