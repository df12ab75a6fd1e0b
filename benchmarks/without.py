"""Run a script with some ingredients of the method switched off, to measure what they are worth.

    python -m benchmarks.without                            lists the ingredients
    python -m benchmarks.without dive,rounding SCRIPT ...   SCRIPT is a file or a module

The solves must take place in the script's own process, or in forks of it. Every move and route is listed by itself.
"""

import argparse
import runpy
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from pyomo_dcscp.descent import rescues, routes
from pyomo_dcscp.descent.starts import given_start, nudged
from pyomo_dcscp.search.moves import MOVES


def giving(value: Any) -> Callable[..., Any]:
    return lambda *_, **__: value


def argument(place: int) -> Callable[..., Any]:
    return lambda *arguments: arguments[place]


# By ingredient: a function or a table of the package, and what stands in for it.
STAND_INS: dict[str, tuple[str, Any]] = {
    "central_start": ("descent.starts:central_start", lambda own, rng, _: nudged(own, given_start(own), rng)),
    "habit": ("problem.habit:habit_in", giving(None)),
    "marks": ("problem.prepared.whereabouts:_marks", lambda _, start: (np.zeros(len(start)), np.zeros(len(start)))),
    "twins": ("descent.light.flights:wants_twins", giving(False)),
    "weights_as_minima": ("problem.prepared.unlifted:_rows_of_weights", giving([])),
    "domain_search": ("descent.newton.domain_search:enter_domains", argument(1)),
    "convex_route": ("descent.convex_route:solve_convex", giving(None)),
    "convex_steps": ("descent.budget:affordable_steps", giving(0)),
    "steps_if_overdetermined": ("descent.budget:_is_overdetermined", giving(False)),
    "steps_if_screened": ("descent.budget:_leaves_out_most_rows", giving(False)),
    "nudge_off_saddles": ("descent.two_phases:_may_be_a_saddle", giving(False)),
    "distances": ("problem.splitting.distances:Distances.reshaped", lambda _, own: (own, np.ones(len(own)))),
    "screening": ("problem.prepared.screening:is_crowded", giving(False)),
    "restoring_lps": ("descent.convex.linear_steps:LinearSteps._best_with", giving(None)),
    "quick_steps": ("descent.budget:suits_quick_steps", giving(False)),
    "barrier_steps": ("descent.budget:suits_barrier_steps", giving(False)),
    "marquardt_steps": ("descent.blocks.marquardt:marquardt_steps", argument(1)),
    "second_polish": ("descent.two_phases:_second_polish", giving(None)),
    "seek_feasibility": ("descent.newton.steps:seek_feasibility", giving(None)),
    "crossing_kinks": ("descent.newton.steps:_across", giving(None)),
    "earlier_points": ("descent.minimum:no_worse", argument(1)),
    "kinds_of_start": ("search.moves.random_start:KINDS", ("uniform",)),
    "walks": ("search.integers.continuous:walk_in", giving(None)),
    "implied_integers": ("search.outer.domains:_implied_integers", lambda own: np.zeros(own.n, dtype=bool)),
    "presolve": ("search.integers.presolve:Presolve.__call__", argument(1)),
    "no_goods": ("search.integers.milp_steps:MilpSteps.untried", argument(1)),
}
ROUTES = {route.__name__: route for route in (*routes.ROUTES, *rescues.RESCUES)}
NAMES = [*ROUTES, *STAND_INS, *MOVES]


@contextmanager
def without(*names: str) -> Iterator[None]:
    with ExitStack() as stack:
        for name in names:
            if name in STAND_INS:
                stack.enter_context(replaced(*STAND_INS[name]))
            elif name in ROUTES:
                for module, table in ((routes, "ROUTES"), (routes, "STEERED"), (rescues, "RESCUES")):
                    others = tuple(route for route in getattr(module, table) if route is not ROUTES[name])
                    stack.enter_context(patch.object(module, table, others))
            else:
                stack.enter_context(patch.dict(MOVES, {name: MOVES[name]._replace(suits=giving(False))}))
        yield


def located(place: str) -> tuple[Any, str]:
    """The module or class that holds 'module:function' or 'module:Class.method', and its name there."""
    module, _, path = place.partition(":")
    owner, (*classes, name) = import_module(f"pyomo_dcscp.{module}"), path.split(".")
    return getattr(owner, classes[0]) if classes else owner, name


@contextmanager
def replaced(place: str, stand_in: Any) -> Iterator[None]:
    """In its own module, and in each that has imported it."""
    owner, name = located(place)
    function = getattr(owner, name)
    ours = [module for key, module in sys.modules.items() if key.startswith("pyomo_dcscp.")]
    with ExitStack() as stack:
        for holder in {owner, *(module for module in ours if vars(module).get(name) is function)}:
            stack.enter_context(patch.object(holder, name, stand_in))
        yield


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="?", help="ingredients, with commas between them")
    parser.add_argument("command", nargs=argparse.REMAINDER, help="the script and its arguments")
    arguments = parser.parse_args()
    if arguments.names is None:
        return print(*NAMES, sep="\n")
    names = arguments.names.split(",")
    if unknown := [name for name in names if name not in NAMES]:
        parser.error(f"there is no ingredient '{unknown[0]}'. Give no argument to list them.")
    if not arguments.command:
        parser.error("name a script to run.")
    sys.argv, script = arguments.command, Path(arguments.command[0])
    with without(*names):
        if script.is_file():
            sys.path.insert(0, str(script.resolve().parent))
            runpy.run_path(str(script), run_name="__main__")
        else:
            runpy.run_module(arguments.command[0], run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    main()
