"""The speed benchmark's problems. Each is a Pyomo model and, for calling Ipopt directly, the same problem in arrays.

The array methods have the names that cyipopt asks for, and Hessians are lower triangles.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import pyomo.environ as pyo

from models import bilinear_nmpc, random_qcqp

Array = np.ndarray


class Problem(ABC):
    """min objective(z) subject to row_lower <= constraints(z) <= row_upper and lower <= z <= upper."""

    start: Array
    lower: Array
    upper: Array
    row_lower: Array
    row_upper: Array

    @abstractmethod
    def model(self) -> pyo.ConcreteModel: ...

    @abstractmethod
    def objective(self, z: Array) -> float: ...

    @abstractmethod
    def constraints(self, z: Array) -> Array: ...

    def point(self, model: pyo.ConcreteModel) -> Array:
        """The model's values as z, whose entries are in the order in which the model declares them."""
        return np.array([v.value for v in model.component_data_objects(pyo.Var)], dtype=float)

    def violation(self, z: Array) -> float:
        rows = self.constraints(z)
        return float(np.max(np.r_[0, self.lower - z, z - self.upper, self.row_lower - rows, rows - self.row_upper]))


class Qcqp(Problem):
    """Table 1 of the paper."""

    def __init__(self, n: int, seed: int = 0) -> None:
        self.n, self.rows, self.seed = n, max(5, n // 10), seed
        self.Q, self.q, self.P, self.p, self.A, self.b = random_qcqp.data(n, self.rows, seed)
        self.start, self.lower, self.upper = np.zeros(n), np.full(n, -5.0), np.full(n, 10.0)
        self.row_lower, self.row_upper = np.full(1 + self.rows, -np.inf), np.r_[10, self.b]
        self.triangle = np.tril_indices(n)
        self.Q_triangle, self.P_triangle = self.Q[self.triangle], self.P[self.triangle]

    def model(self) -> pyo.ConcreteModel:
        return random_qcqp.build(self.n, self.rows, self.seed)

    def objective(self, z: Array) -> float:
        return z @ self.Q @ z / 2 + self.q @ z

    def gradient(self, z: Array) -> Array:
        return self.Q @ z + self.q

    def constraints(self, z: Array) -> Array:
        return np.r_[z @ self.P @ z / 2 + self.p @ z, self.A @ z]

    def jacobianstructure(self) -> tuple[Array, ...]:
        return np.divmod(np.arange((1 + self.rows) * self.n), self.n)

    def jacobian(self, z: Array) -> Array:
        return np.r_[self.P @ z + self.p, self.A.ravel()]

    def hessianstructure(self) -> tuple[Array, ...]:
        return self.triangle

    def hessian(self, z: Array, multipliers: Array, weight: float) -> Array:
        return weight * self.Q_triangle + multipliers[0] * self.P_triangle


class Circles(Problem):
    """Circles with radii from 1 to 5 in the smallest square, from random centres. z = (x, y, side)."""

    def __init__(self, n: int, seed: int = 0) -> None:
        self.n, self.r = n, np.linspace(1, 5, n)
        self.i, self.j = np.triu_indices(n, 1)
        r, pairs = np.tile(self.r, 2), len(self.i)
        side = 2 * np.linalg.norm(self.r)  # the area of the circles' bounding squares
        self.start = np.r_[np.random.default_rng(seed).uniform(r, side - r), side]
        self.lower, self.upper = np.r_[r, 0], np.full(2 * n + 1, np.inf)
        self.row_lower = np.r_[(self.r[self.i] + self.r[self.j]) ** 2, r]
        self.row_upper = np.full(pairs + 2 * n, np.inf)

    def model(self) -> pyo.ConcreteModel:
        n, r, start = self.n, self.r.tolist(), self.start.tolist()
        m = pyo.ConcreteModel("circles")
        m.x = x = pyo.Var(range(n), bounds=lambda m, i: (r[i], None), initialize=lambda m, i: start[i])
        m.y = y = pyo.Var(range(n), bounds=lambda m, i: (r[i], None), initialize=lambda m, i: start[n + i])
        m.side = pyo.Var(bounds=(0, None), initialize=start[-1])
        m.cost = pyo.Objective(expr=m.side)
        m.apart = pyo.Constraint(
            list(zip(self.i.tolist(), self.j.tolist())),
            rule=lambda m, i, j: (x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 >= (r[i] + r[j]) ** 2,
        )
        m.right = pyo.Constraint(range(n), rule=lambda m, i: m.side - x[i] >= r[i])
        m.top = pyo.Constraint(range(n), rule=lambda m, i: m.side - y[i] >= r[i])
        return m

    def differences(self, z: Array) -> tuple[Array, Array]:
        return z[self.i] - z[self.j], z[self.n + self.i] - z[self.n + self.j]

    def objective(self, z: Array) -> float:
        return z[-1]

    def gradient(self, z: Array) -> Array:
        return np.r_[np.zeros(2 * self.n), 1]

    def constraints(self, z: Array) -> Array:
        dx, dy = self.differences(z)
        return np.r_[dx**2 + dy**2, z[-1] - z[:-1]]

    def jacobianstructure(self) -> tuple[Array, ...]:
        n, i, j = self.n, self.i, self.j
        rows = np.r_[np.tile(np.arange(len(i)), 4), np.tile(len(i) + np.arange(2 * n), 2)]
        return rows, np.r_[i, j, n + i, n + j, np.arange(2 * n), np.full(2 * n, 2 * n)]

    def jacobian(self, z: Array) -> Array:
        dx, dy = self.differences(z)
        return np.r_[2 * dx, -2 * dx, 2 * dy, -2 * dy, np.repeat([-1, 1], 2 * self.n)]

    def hessianstructure(self) -> tuple[Array, ...]:
        n, i, j = self.n, self.i, self.j
        return np.r_[np.arange(2 * n), j, n + j], np.r_[np.arange(2 * n), i, n + i]

    def hessian(self, z: Array, multipliers: Array, weight: float) -> Array:
        pairs = 2 * multipliers[: len(self.i)]
        diagonal = np.bincount(self.i, pairs, self.n) + np.bincount(self.j, pairs, self.n)
        return np.r_[diagonal, diagonal, -pairs, -pairs]


class Nmpc(Problem):
    """The bilinear NMPC problem. z = (a, b, w), with the first state held by its bounds."""

    def __init__(self, horizon: int) -> None:
        self.horizon = H = horizon
        self.a, self.b, self.w = np.arange(H + 1), np.arange(H + 1, 2 * H + 2), np.arange(2 * H + 2, 3 * H + 2)
        self.last = np.array([self.a[-1], self.b[-1]])
        self.weights = np.ones(3 * H + 2)
        self.weights[self.last] = 5
        self.upper = np.r_[np.full(2 * H + 2, 2.0), np.ones(H)]
        self.lower, self.start = -self.upper, np.zeros(3 * H + 2)
        self.row_lower, self.row_upper = np.r_[np.zeros(2 * H), -np.inf], np.r_[np.zeros(2 * H), 1]
        self.set_state(1, 1)

    def set_state(self, a: float, b: float) -> None:
        for array in (self.start, self.lower, self.upper):
            array[[self.a[0], self.b[0]]] = a, b

    def model(self) -> pyo.ConcreteModel:
        return bilinear_nmpc.build(self.horizon)

    def stages(self, z: Array) -> tuple[Any, Any, Any]:
        return z[self.a[:-1]], z[self.b[:-1]], z[self.w]

    def objective(self, z: Array) -> float:
        return self.weights @ z**2 / 2

    def gradient(self, z: Array) -> Array:
        return self.weights * z

    def constraints(self, z: Array) -> Array:
        a, b = bilinear_nmpc.advance(*self.stages(z))
        return np.concatenate([a - z[self.a[1:]], b - z[self.b[1:]], [5 * z[self.last] @ z[self.last]]])

    def jacobianstructure(self) -> tuple[Array, ...]:
        H, a, b, w = self.horizon, self.a, self.b, self.w
        rows = np.r_[np.tile(np.arange(H), 4), np.tile(np.arange(H, 2 * H), 4), 2 * H, 2 * H]
        return rows, np.r_[a[:-1], b[:-1], w, a[1:], a[:-1], b[:-1], w, b[1:], self.last]

    def jacobian(self, z: Array) -> Array:
        a, b, w = self.stages(z)
        one = np.ones(self.horizon)
        next_a = [0.9 + 0.3 * w, 0.2 * one, 0.3 * a + 0.1, -one]
        next_b = [-0.2 * one, 1 - 0.2 * w, 0.5 - 0.2 * b, -one]
        return np.concatenate([*next_a, *next_b, 10 * z[self.last]])

    def hessianstructure(self) -> tuple[Array, ...]:
        diagonal = np.arange(len(self.start))
        return np.r_[diagonal, self.w, self.w], np.r_[diagonal, self.a[:-1], self.b[:-1]]

    def hessian(self, z: Array, multipliers: Array, weight: float) -> Array:
        diagonal = weight * self.weights
        diagonal[self.last] += 10 * multipliers[-1]
        return np.concatenate([diagonal, 0.3 * multipliers[: self.horizon], -0.2 * multipliers[self.horizon : -1]])
