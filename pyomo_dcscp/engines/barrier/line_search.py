"""The filter line search: a step must lower the violation or the barrier objective, and not return to earlier ones."""

import numpy as np

from pyomo_dcscp.engines.barrier.slack_form import Iterate
from pyomo_dcscp.linalg.precision import ROUNDING

# Wächter and Biegler's constants.
OF_VIOLATION, OF_OBJECTIVE, ARMIJO = 1e-5, 1e-8, 1e-8
SLOPE_POWER, VIOLATION_POWER = 2.3, 1.1
SMALL, LARGE = 1e-4, 1e4  # times the first violation


class Filter:
    """For one weight of the barrier."""

    def __init__(self, weight: float, first_violation: float) -> None:
        self._weight, self._small = weight, SMALL * max(1.0, first_violation)
        self._corners = [(LARGE * max(1.0, first_violation), -np.inf)]

    def accepts(self, here: Iterate, trial: Iterate, slope: float, length: float) -> bool:
        """`slope` is that of the barrier objective along the whole step."""
        old, new = here.barrier(self._weight), trial.barrier(self._weight)
        if not np.isfinite(new + trial.violation):
            return False
        new -= ROUNDING * abs(old)
        if any(trial.violation >= violation and new >= objective for violation, objective in self._corners):
            return False
        is_for_the_objective = slope < 0 and length * (-slope) ** SLOPE_POWER > here.violation**VIOLATION_POWER
        falls_enough = is_for_the_objective and new <= old + ARMIJO * length * slope
        if is_for_the_objective and here.violation <= self._small:
            return falls_enough
        corner = (1 - OF_VIOLATION) * here.violation, old - OF_OBJECTIVE * here.violation
        if trial.violation > corner[0] and new > corner[1]:
            return False
        if not falls_enough:
            self._corners.append(corner)
        return True
