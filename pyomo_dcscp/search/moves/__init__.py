"""The moves, one a file. Of those that have had the same work, the scheduler takes the first in this list."""

from importlib import import_module

from pyomo_dcscp.search.move import Move

NAMES = (
    # Continuous models.
    "other_vertices",
    "other_tangents",
    "line_scans",
    "other_branches",
    "light_starts",
    "relocation",
    "connected_part",
    "random_start",
    "perturbation",
    "linear_hop",
    # Models with integers or ordered sets.
    "flips",
    "swaps",
    "bifurcation",
    "selection",
    "plain_rounding",
    "pump",
    "outer_approximation",
    "rounding",
    "all_on",
    "tangent_step",
    "dive",
    "repair",
    "neighbourhood",
    "neighbours",
    "revisit",
    "random_relaxation",
)

MOVES: dict[str, Move] = {name: import_module(f"{__name__}.{name}").MOVE for name in NAMES}
