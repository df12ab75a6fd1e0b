"""A MILP step that may change any few integers (Fischetti and Lodi)."""

from dataclasses import replace

import numpy as np

from pyomo_dcscp.search.integers.neighbourhoods import Around, neighbourhood_move
from pyomo_dcscp.search.outer.master import Step


def choose(around: Around) -> Step:
    return replace(around.step(np.ones(len(around.assignment), dtype=bool)), changes=max(2, around.count // 6))


MOVE = neighbourhood_move(choose, share=0.5)
