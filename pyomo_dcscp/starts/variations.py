"""Other starts and settings: for when the first attempt fails, and for a search."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyomo_dcscp.linalg.arrays import ByVariable
from pyomo_dcscp.prepared import tuning
from pyomo_dcscp.prepared.prepared import Prepared
from pyomo_dcscp.prepared.strategy import Polishing, Strategy
from pyomo_dcscp.starts.first import central_start, given_start, nudged, own_box
from pyomo_dcscp.starts.guide import Guide
from pyomo_dcscp.starts.swaps import like_objects, swapped_objects

Generator = np.random.Generator

# A search goes round these. Their lengths share no factor, so every combination comes up.
STARTS = (
    "uniform",
    "small",
    "mixed",
    "escape",
    "corner",
    "wide",
    "swap",
    "few",
    "uniform",
    "swap",
    "small",
    "near",
    "uniform",
)
EFFORTS = (0.4, 1.0, 0.0, 0.4, 3.0, 1.0, 0.4)
REACHES = (10.0, 100.0, 1.0, 30.0, 1000.0)


def retries(prepared: Prepared, rng: Generator) -> Iterator[tuple[ByVariable, Strategy]]:
    """Each differs from the first attempt in a way that often ends feasible where that did not."""
    yield (
        nudged(prepared, given_start(prepared), rng),
        Strategy(effort=0.0, polishing=Polishing(regularised=False), second_polish=False),
    )
    yield central_start(prepared, rng, 0.3), Strategy(100.0, effort=3.0, polishing=Polishing(rescaled=True))
    for k, reach in enumerate(REACHES[:4]):
        polishing = Polishing(rescaled=bool(k % 2))
        yield (
            uniform_start(prepared, rng, reach),
            Strategy(10.0, effort=k % 3, polishing=polishing, second_polish=False),
        )


def chosen_move(prepared: Prepared, rng: Generator, number: int, guide: Guide) -> str:
    """The kinds take turns. After the first round, every other run goes to those that have paid on this model."""
    has_objects = bool(like_objects(prepared))
    kinds = [kind if kind != "swap" or has_objects else "mixed" for kind in STARTS]
    kind = kinds[(number - 1) % len(kinds)]
    if number > len(kinds) and number % 2 and guide.payoffs:
        weights = np.array([guide.payoffs.get(own, 0.0) / kinds.count(own) for own in kinds])
        kind = kinds[rng.choice(len(kinds), p=weights / weights.sum())]
    return "uniform" if guide.incumbent is None and kind in ("escape", "swap") else kind


def varied_strategy(rng: Generator, number: int, move: str) -> Strategy:
    """Such a run has one polish with few steps: where that fails, a new start pays better than a second try."""
    branched, rescaled, regularised = (rng.random(3) < (0.2, 0.5, 0.7)).tolist()
    polishing = Polishing(10 ** rng.uniform(-3.5, 0.5), branched, rescaled, regularised, tuning.HOPELESS_STEPS)
    effort, penalty = EFFORTS[(number - 1) % len(EFFORTS)], 10 ** rng.uniform(-2.5, 2.5)
    if move == "swap":  # the rest of the arrangement is to stay
        polishing, effort, penalty = replace(polishing, barrier=1e-3), min(effort, 0.4), max(penalty, 3.0)
    return Strategy(penalty, effort=effort, polishing=polishing, second_polish=False)


def varied_start(
    prepared: Prepared, rng: Generator, number: int, kind: str, incumbent: ByVariable | None
) -> ByVariable:
    (lower, upper, scale, boxed), n = own_box(prepared), prepared.n_original
    if incumbent is not None and kind in ("escape", "swap"):
        return np.clip(swapped_objects(prepared, incumbent, rng) if kind == "swap" else incumbent, lower, upper)
    x = uniform_start(prepared, rng, REACHES[(number - 1) % len(REACHES)], tight=kind != "wide")
    if kind == "corner":
        x = np.where(boxed, x + 0.9 * (np.where(rng.random(n) < 0.5, lower, upper) - x), x)
    elif kind == "small":  # sizes spread over three decades
        anchor = np.clip(0.0, lower, upper)
        x = anchor + (x - anchor) * 10 ** rng.uniform(-3, 0, n)
    elif incumbent is not None and kind in ("mixed", "few"):  # the best point, with some variables drawn anew
        chosen = rng.permutation(n) < max(1, round(n * (0.3 if kind == "mixed" else 0.07)))
        x = np.clip(np.where(chosen, x, incumbent), lower, upper)
    elif incumbent is not None and kind == "near":
        size = np.where(boxed, scale, np.maximum(scale, np.abs(incumbent)))
        x = np.clip(incumbent + 10 ** rng.uniform(-1.7, -0.5) * size * rng.normal(size=n), lower, upper)
    return x


def uniform_start(prepared: Prepared, rng: Generator, reach: float, tight: bool = True) -> ByVariable:
    """Uniform in the range; where that says little, within `reach` scales of the user's value or of zero."""
    lower, upper, scale, boxed = own_box(prepared)
    if not tight:
        lower, upper = prepared.problem.lower[: prepared.n_original], prepared.problem.upper[: prepared.n_original]
        boxed = upper - lower < np.inf
    centre = np.clip(np.nan_to_num(prepared.original.start), lower, upper)
    lo = np.where(boxed, lower, np.maximum(lower, centre - reach * scale))
    return rng.uniform(lo, np.where(boxed, upper, np.minimum(upper, centre + reach * scale)))
