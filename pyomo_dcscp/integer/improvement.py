"""MILP steps with no aim of a proof: first to any feasible point, and then round the moves that may better it."""

from collections.abc import Callable
from functools import partial
from itertools import cycle, islice

from pyomo_dcscp.integer.explorer import Explorer
from pyomo_dcscp.prepared import tuning

Move = Callable[[], None]


def find_a_point(explorer: Explorer) -> None:
    """The numbers are penalties on the tangents. At 0, only the envelopes count."""
    run = explorer.run
    openings: list[Move] = [
        lambda: explorer.round(explorer.relaxed),
        explorer.try_all_on,
        lambda: explorer.search_all(1.0, explorer.relaxed),
        explorer.dive,
        lambda: explorer.search_all(0.0, explorer.latest),
        lambda: explorer.search_all(30.0, run.closest or explorer.latest),
        lambda: explorer.round(explorer.latest),
        lambda: explorer.search_all(0.03, explorer.latest),
    ]
    for opening in islice(cycle(openings), tuning.OPENINGS):
        if run.best is not None or explorer.is_exhausted:
            return
        explorer.credit = max(explorer.credit, 1)
        opening()


def improve(explorer: Explorer, stays_near: bool) -> None:
    find_a_point(explorer)
    if explorer.run.best is None:
        return
    is_exact = explorer.master.outer.is_exact
    near: list[Move] = [partial(explorer.search_neighbourhood, penalty) for penalty in tuning.NEAR_PENALTIES]
    far: list[Move] = [partial(explorer.search_all, penalty) for penalty in tuning.FAR_PENALTIES]
    moves: list[Move]
    if stays_near:
        moves = [*near, partial(explorer.search_all, 0.0)]
    else:
        moves = [
            partial(explorer.search_all, 1.0, explorer.relaxed),
            *(move for pair in zip(far, near) for move in pair),
        ]
    if not is_exact and (stays_near or len(explorer.master.discrete) <= tuning.FEW_INTEGERS):
        moves.append(partial(explorer.try_neighbours, tuning.NEIGHBOURS))
    go_round(explorer, moves)
    if not is_exact:
        explorer.revisit()


def go_round(explorer: Explorer, moves: list[Move]) -> None:
    """Until every move in turn has failed to better the best point."""
    run, idle = explorer.run, 0
    for move in cycle(moves):
        if run.best is None or idle >= len(moves) or explorer.is_exhausted or run.prepared.is_system:
            return
        cutoff = explorer.cutoff
        move()
        idle = 0 if run.best.objective < cutoff else idle + 1
