"""Second-order cones for Ipopt: |w| <= t as |w|^2 / t - t <= 0, which is convex and smooth for t > 0."""

import numpy as np

from pyomo_dcscp.engines.nlp import Program
from pyomo_dcscp.linalg.arrays import Floats
from pyomo_dcscp.problem.smooth import Cones

APEX = 1e-11  # t stays above this share of its unit


class WithCones:
    """A program with one more row for each cone on origin + scale * x."""

    def __init__(self, program: Program, cones: Cones, origin: Floats, scale: Floats, units: Floats) -> None:
        self._apex = APEX * np.minimum(units[cones.heads], 1.0)
        self._program, self._cones, self._origin, self._scale = program, cones, origin, scale
        heads, members, owner = cones
        self._count = count = len(program.row_lower)
        self.lower, self.upper = program.lower.copy(), program.upper.copy()
        self.lower[heads] = np.maximum(self.lower[heads], (self._apex - origin[heads]) / scale[heads])
        self.upper[heads] = np.maximum(self.upper[heads], self.lower[heads])
        self.row_lower = np.append(program.row_lower, np.full(len(heads), -np.inf))
        self.row_upper = np.append(program.row_upper, np.zeros(len(heads)))
        rows, columns = program.jacobian_positions
        self.jacobian_positions = (
            np.concatenate([rows, count + np.arange(len(heads)), count + owner]),
            np.concatenate([columns, heads, members]),
        )
        i, j = program.hessian_positions  # a head has a higher number than its members
        self.hessian_positions = (
            np.concatenate([i, heads, members, heads[owner]]),
            np.concatenate([j, heads, members, members]),
        )

    def _parts(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """t, w / t and |w / t|^2."""
        z = self._origin + self._scale * x[: len(self._origin)]
        t = np.maximum(z[self._cones.heads], self._apex / 2)
        return t, z[self._cones.members] / t[self._cones.owner], self._cones.dot(z, z) / t**2

    def values(self, x: Floats) -> Floats:
        t, _, length = self._parts(x)
        return np.concatenate([self._program.values(x), t * (length - 1)])

    def jacobian(self, x: Floats) -> Floats:
        _, ratio, length = self._parts(x)
        of_heads, of_members = self._scale[self._cones.heads], self._scale[self._cones.members]
        return np.concatenate([self._program.jacobian(x), -(length + 1) * of_heads, 2 * ratio * of_members])

    def hessian(self, x: Floats, multipliers: Floats) -> Floats:
        t, ratio, length = self._parts(x)
        heads, members, owner = self._cones
        weight, a, b = 2 * multipliers[self._count :] / t, self._scale[heads], self._scale[members]
        own = weight * length * a * a, weight[owner] * b * b, -(weight * a)[owner] * ratio * b
        return np.concatenate([self._program.hessian(x, multipliers[: self._count]), *own])
