"""A neighbourhood in which one factor of each product is held, so that the MILP's points are feasible."""

from dataclasses import replace

from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.integers.milp_steps import FIRM, master_of
from pyomo_dcscp.search.integers.neighbourhoods import Around, neighbourhood_move
from pyomo_dcscp.search.move import Known
from pyomo_dcscp.search.outer.master import Step


def suits(prepared: Prepared, known: Known) -> bool:
    return master_of(prepared, known).structure.products.are_bilinear


def choose(around: Around) -> Step:
    step = around.step(around.nearest(around.distances()))
    return replace(step, penalty=FIRM, held=around.master.structure.cover(around.turn, around.rng))


MOVE = neighbourhood_move(choose, suits, tries=2)
