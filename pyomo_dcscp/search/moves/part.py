"""A neighbourhood with tangents in one connected part only. Elsewhere each curved variable is held."""

from dataclasses import replace

from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.integers.milp_steps import master_of
from pyomo_dcscp.search.integers.neighbourhoods import Around, neighbourhood_move
from pyomo_dcscp.search.move import Known
from pyomo_dcscp.search.outer.master import Step


def suits(prepared: Prepared, known: Known) -> bool:
    return bool(master_of(prepared, known).outer.terms)


def choose(around: Around) -> Step:
    distances, master = around.distances(), around.master
    free = around.nearest(distances)
    is_far = distances > distances[master.discrete[free]].max() + 2
    return around.steps.untried(replace(around.step(free), held=is_far & master.structure.is_curved))


MOVE = neighbourhood_move(choose, suits)
