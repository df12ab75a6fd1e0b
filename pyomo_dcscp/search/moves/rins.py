"""A MILP step on the integers in which the best point and the relaxation differ (Danna, Rothberg and Le Pape)."""

from dataclasses import replace

from pyomo_dcscp.search.integers.milp_steps import LOOSE
from pyomo_dcscp.search.integers.neighbourhoods import Around, neighbourhood_move
from pyomo_dcscp.search.outer.master import Step


def choose(around: Around) -> Step:
    """In every other turn, that is the outer model's LP."""
    relaxed, step = around.assignments.relaxed, Step(around.point.x, LOOSE[around.turn // 2 % len(LOOSE)])
    if around.turn % 2 or (columns := around.steps.relaxed(step)) is None:
        return around.differing(relaxed.prepared.original.assignment_at(relaxed.values))
    return replace(around.differing(columns[around.master.discrete]), penalty=step.penalty)


MOVE = neighbourhood_move(choose, lambda prepared, _: not prepared.problem.is_linear, tries=1)
