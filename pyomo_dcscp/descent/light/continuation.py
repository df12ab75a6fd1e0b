"""From an easy problem to the true one, in stages of light steps.

From stage to stage the penalty on the rows rises, the maxima get sharper, and any twins are squeezed out. So no row
and no kink locks in the first choice that it meets.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyomo_dcscp.clock import Clock
from pyomo_dcscp.descent.light.landscape import Landscape
from pyomo_dcscp.descent.light.merit import Merit
from pyomo_dcscp.linalg.arrays import ByRow, ByVariable, Floats, VariableMask
from pyomo_dcscp.linalg.precision import APART, NOISE

RADIUS = 6.0  # of the box around one stage, in units; under a small penalty the merit may have no minimum
GROWTH = 3.0  # of the penalty and the sharpness, from stage to stage; a slower one finds better basins
MET = 1e-4  # a scaled violation that may be left to the polish
USABLE = 1e-2  # and one that it may still mend, if the stages run out
FLAT = 0.03  # twins that are all below this are dropped
FIRST_SQUEEZE = 3e-3  # the twins' first cost, as a share of the merit; a larger one folds what they have opened
OPENING = 8  # times the steps, for the stage in which the twins are free
HOPELESS = 1e8  # a penalty at which rows that are still broken will stay so


@dataclass(frozen=True)
class Schedule:
    penalty: float  # the first; near 1, the rows are as stiff as the objective
    softness: float = 0.0  # the first; at 1, a max is blurred over the whole spread of its pieces
    steps: int = 60  # in each stage
    stages: int = 30  # at the most


class Landing(NamedTuple):
    x: ByVariable
    value: float  # of the objective once the rows are met, to first order; infinite if they are far from that
    y: ByRow  # the scaled multipliers


def continuation(
    land: Landscape,
    start: Landing,
    schedule: Schedule,
    clock: Clock,
    held: VariableMask | None = None,
    ceiling: float = np.inf,
) -> Landing:
    """It gives up once the merit, which rises with the penalty, shows that it will not end below the ceiling."""
    merit = Merit(land, start.y, schedule.penalty, schedule.softness * land.has_kinks)
    lower, upper = land.lower / land.units, land.upper / land.units
    z: Floats = np.clip(start.x / land.units, lower, upper)
    if held is not None:
        lower, upper = np.where(held, z, lower), np.where(held, z, upper)
    for stage in range(schedule.stages):
        has_twins = len(z) > land.n
        steps = schedule.steps * (OPENING if has_twins and not stage else 1)
        box = np.maximum(lower, z - RADIUS), np.minimum(upper, z + RADIUS)
        z, before, after = merit.lowered(z, *box, steps, clock)
        merit.y = merit.forces(merit.sweep(z))
        if clock.is_up or after == np.inf or merit.penalty > HOPELESS:
            break
        is_settled = before - after <= APART * abs(before) + NOISE
        if has_twins:
            if np.abs(z[land.n :]).max() <= FLAT:
                break
            least = FIRST_SQUEEZE * max(abs(after), NOISE) / float(z[land.n :] @ z[land.n :])
            merit.squeeze = max(GROWTH * merit.squeeze, least)
            continue
        is_sharp = is_settled and merit.softness <= APART
        if is_sharp and after * land.sizes[0] + land.sweeps.constant > ceiling:
            return Landing((z * land.units), np.inf, merit.y)
        if (is_met := np.abs(_residuals(land, z, merit.y)).max() <= MET) and is_sharp:
            break
        merit.penalty *= 1.0 if is_met else GROWTH
        merit.softness = max(merit.softness / GROWTH, min(merit.softness, APART))
    return _landing(land, z, merit.y)


def fresh(land: Landscape, x: ByVariable) -> Landing:
    """A start with no multipliers."""
    return Landing(x, np.inf, np.zeros(len(land.sizes)))


def _residuals(land: Landscape, z: Floats, y: ByRow) -> ByRow:
    """Scaled. A row with a multiplier should be on its bound, and any other within its bounds."""
    values = land.sweeps.at(z * land.units).values
    goals = np.where(y > 0, land.row_upper, np.where(y < 0, land.row_lower, values))
    return (values - np.clip(goals, land.row_lower, land.row_upper)) / land.sizes


def _landing(land: Landscape, z: Floats, y: ByRow) -> Landing:
    residuals = _residuals(land, z, y)
    value = land.sweeps.at(z * land.units).values[0] + land.sizes[0] * (y @ residuals)
    is_usable = np.isfinite(value) and np.abs(residuals).max() <= USABLE
    return Landing((z * land.units)[: land.n], float(value) if is_usable else np.inf, y)
