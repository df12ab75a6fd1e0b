"""The augmented Lagrangian of a landscape, in its units, and its minimum by L-BFGS-B.

Each step of that is a convex one, in which u is a quadratic of low rank. A line search follows it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import fmin_l_bfgs_b

from pyomo_dcscp.clock import PIVOT, Clock
from pyomo_dcscp.descent.light.landscape import Landscape
from pyomo_dcscp.expressions.sweeps import Sweep
from pyomo_dcscp.linalg.arrays import ByRow, Floats
from pyomo_dcscp.linalg.precision import NOISE

PROGRESS = 1e-6  # a relative gain below this ends the steps
MEMORY = 8  # the rank of u, in pairs of steps; more cost time in each step, and seldom save one


@dataclass
class Merit:
    """f + (|forces|^2 - |y|^2) / (2 penalty) + squeeze |twins|^2 / 2, where forces = y + penalty * excess, or 0."""

    land: Landscape
    y: ByRow
    penalty: float
    softness: float  # of the maxima, in their widths
    squeeze: float = 0.0

    def sweep(self, z: Floats) -> Sweep:
        land = self.land
        return land.sweeps.at(z * land.units, self.softness * land.widths if self.softness else None)

    def forces(self, here: Sweep) -> ByRow:
        land = self.land
        shifted = here.values + self.y * land.sizes / self.penalty
        return self.penalty * (shifted - np.minimum(np.maximum(shifted, land.row_lower), land.row_upper)) / land.sizes

    def value(self, here: Sweep, forces: ByRow) -> float:
        """Less the objective's constant and the twins' part."""
        cost = (here.values[0] - self.land.sweeps.constant) / self.land.sizes[0]
        return float(cost + (forces @ forces - self.y @ self.y) / (2 * self.penalty))

    def with_gradient(self, z: Floats) -> tuple[float, Floats]:
        land, here = self.land, self.sweep(z)
        forces, twins = self.forces(here), z[land.n :]
        value, forces[0] = self.value(here, forces), 1.0
        gradient = here.gradient(forces / land.sizes) * land.units
        gradient[land.n :] += self.squeeze * twins
        return value + self.squeeze * float(twins @ twins) / 2, gradient

    def lowered(self, z: Floats, lower: Floats, upper: Floats, steps: int, clock: Clock) -> tuple[Floats, float, float]:
        """The end of the steps from z, and the merit before and after them."""
        first, slopes = self.with_gradient(z)
        if not np.isfinite(first + slopes.sum()):
            return z, np.inf, np.inf
        size = 1e-2 * np.clip(abs(first), 1e-12, len(z))  # below 1, L-BFGS-B's test of progress is absolute

        def scaled(z: Floats) -> tuple[float, Floats]:
            value, gradient = self.with_gradient(z)
            if not np.isfinite(value + gradient.sum()):  # a wall, from which the line search steps back
                return first / size + 1, -slopes / size
            return value / size, gradient / size

        def watch(_: Floats) -> None:
            if clock.is_up:
                raise StopIteration

        bounds, precision = np.column_stack([lower, upper]), PROGRESS / np.finfo(float).eps
        z, last, info = fmin_l_bfgs_b(
            scaled, z, bounds=bounds, m=MEMORY, factr=precision, pgtol=NOISE, maxiter=steps, callback=watch
        )
        clock.count(PIVOT * info["funcalls"], self.land.sweeps.entries)
        return z, first, last * size
