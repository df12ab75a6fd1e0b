"""When a walk ends. Once it gains little, its radius shrinks until the rows hold: their error goes as its square."""

from collections.abc import Iterator

import numpy as np

from pyomo_dcscp.descent.linear.walk import HIGHEST, SHORTEST, Walk
from pyomo_dcscp.problem.prepared.point import Point

STEPS = 80
ACCURACY = 1e-4  # a relative gain that counts as little
NEARLY_MET = 1e-3  # the sum of the rows' violations, in their sizes, from which Newton's method goes on
WINDOW = 5  # steps, over which the gain is judged
CLOSING = 12  # steps that are kept for closing the rows
PATIENCE = 12  # steps in which the violation does not fall by a fifth
STUCK = 3e-3  # of the penalty: a foreseen gain below this shows a local minimum of the violation
HOPE = 8.0  # times the last gain; a walk that is further above its ceiling is given up


def iterates(walk: Walk, tolerance: float, ceiling: float = np.inf) -> Iterator[Point]:
    """Up to a feasible point that gains little, or until none below `ceiling` is in sight."""
    values, merits, is_closing = list[float](), list[float](), False
    idle, stuck, least = 0, 0, np.inf
    for number in range(STEPS):
        if (foreseen := walk.step()) is None:
            return
        yield (point := walk.point)
        small = ACCURACY * point.objective_size
        if point.is_defined and point.infeasibility <= tolerance and (foreseen <= small or is_closing):
            return
        if walk.misses_rows:
            idle, least = (0, walk.violation) if walk.violation < 0.8 * least else (idle + 1, least)
            is_dear = walk.prices.max() >= HIGHEST / 100
            stuck = stuck + 1 if is_dear and foreseen < STUCK * walk.penalty else 0
            merits = [*merits, point.objective + walk.penalty][-3:]
            is_too_high = len(merits) == 3 and min(merits) - HOPE * foreseen > ceiling
            if is_too_high or stuck > 2 or (is_dear and idle > PATIENCE):
                return
            continue
        idle, least, values = 0, np.inf, [*values, point.objective][-WINDOW:]
        if len(values) > 2 and point.objective - HOPE * max(foreseen, np.ptp(values[-3:])) > ceiling:
            return
        if is_closing and walk.radius <= SHORTEST:
            return
        is_slow = len(values) == WINDOW and np.ptp(values) < WINDOW * small
        if is_closing := is_closing or is_slow or foreseen <= small or number > STEPS - CLOSING:
            walk.radius = max(min(walk.radius, walk.stride) / 4, SHORTEST)
