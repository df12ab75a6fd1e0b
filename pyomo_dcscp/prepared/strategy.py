"""How one attempt of 'auto' goes. A search varies these as well as the start."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any


class Goal(Enum):
    OBJECTIVE = auto()
    NEAREST = auto()  # the feasible point nearest to the start, in the user's units
    NEAREST_SCALED = auto()


@dataclass(frozen=True)
class Polishing:
    barrier: float = 0.1  # Ipopt's first; a small one keeps it near its start
    branched: bool = False  # each pair's nearer branch is taken at once
    rescaled: bool = False  # in scaled variables and rows
    regularised: bool = True  # copes with redundant equalities, but slows long chains of rows
    steps: int = 300
    patience: float = math.inf  # steps with no progress, after which it has stalled
    goal: Goal = Goal.OBJECTIVE
    is_square: bool = False  # as many equalities as variables are taken to fix the point, and are kept exact
    as_given: bool = False  # in the user's units, even where the typical sizes are far from 1
    push: float | None = None  # how far the start is moved off its bounds; by default, as far as the barrier
    watch: Callable[[Any, float, bool], None] | None = None  # gets x, f, and whether they have settled; it may raise
    by_active_set: bool = False  # our own full steps from given multipliers, in place of Ipopt's
    objective_unit: float | None = None  # if given, the steps refine an answer, with each row in its own size


@dataclass(frozen=True)
class Strategy:
    penalty: float = 0.3  # the first mu, on scaled rows; a small one lets the objective choose the basin
    growth: float = 4.0  # the factor on a row's mu while its slack is in use, squared when the steps are slow
    effort: float = 1.0  # times the usual number of SCP steps; 0 goes straight to the polish
    radius: float = 2.0  # of the box around each step, in scales; it keeps a subproblem bounded
    momentum: float = 0.5  # how far past the last step the tangent may be taken
    stay_feasible: bool = False  # inequalities take no slack, as in Algorithm 1
    polishing: Polishing = Polishing()
    second_polish: bool = True  # if the first fails, one with the opposite switches
