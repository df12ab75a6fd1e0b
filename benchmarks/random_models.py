"""Seeded random integer models, written as users write them, and small enough to enumerate.

Each function is written once, for NumPy and for Pyomo. The enumeration is over the integers and a grid of x and y, so
its least value is that of a feasible point: it refutes any bound above it, and any proof of infeasibility.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyomo.environ as pyo

import pyomo_dcscp as dc

Function = Callable[[Any, Any], Any]  # of a library and the variables

VALUES = {
    "a": (0, 1),
    "b": (0, 1),
    "k": (-2, -1, 0, 1, 2),
    "n": (1, 2, 3, 4),
    "x": np.arange(4, 49) / 16,
    "y": np.arange(13) / 2,
}
WHOLE = "abkn"
GRID = SimpleNamespace(**dict(zip(VALUES, np.meshgrid(*VALUES.values(), indexing="ij", sparse=True))))
NUMPY = SimpleNamespace(exp=np.exp, log=np.log, sqrt=np.sqrt, sin=np.sin, max=np.maximum, min=np.minimum, when=np.where)
PYOMO = SimpleNamespace(
    exp=pyo.exp, log=pyo.log, sqrt=pyo.sqrt, sin=pyo.sin, max=dc.maximum, min=dc.minimum, when=pyo.Expr_if
)

CONVEX: list[Function] = [
    lambda f, v: (v.x - v.k / 2 - 1) ** 2,
    lambda f, v: f.exp(v.x / 2 - v.a),
    lambda f, v: -f.log(v.x + v.n),
    lambda f, v: abs(v.k - v.x + v.b),
    lambda f, v: f.sqrt((v.x - v.n) ** 2 + (v.k + v.a) ** 2),
    lambda f, v: v.x**2 / v.n,
    lambda f, v: -f.sqrt(v.x * v.n),
    lambda f, v: f.log(f.exp(v.x) + f.exp(v.k)),
    lambda f, v: (v.x * v.x + v.x * v.k + v.k * v.k) / 4,
    lambda f, v: f.max(v.n, v.x),
    lambda f, v: -f.min(v.k, 1.5 - v.x),
]
KINKS: list[Function] = [
    lambda f, v: -f.max(v.x, v.n - v.b),
    lambda f, v: f.min(v.n, 2.5),
    lambda f, v: f.min(2 * v.x, 1 + v.x / 2 + v.a),
    lambda f, v: -abs(v.k - 0.5),
    lambda f, v: abs(abs(v.k) - v.x),
    lambda f, v: (f.max(v.k, 0.5) - v.x) ** 2 / 2,
    lambda f, v: v.a * f.max(v.n, v.x) - f.min(v.k, v.b),
]
BRANCHES: list[Function] = [
    lambda f, v: f.when(v.n <= 2, 4 - v.n, v.n - 3),
    lambda f, v: f.when(v.k < 1, v.x, -1),
    lambda f, v: f.when(v.k == 0, 2, v.k / 2),
    lambda f, v: f.when(v.a + v.b >= 1, v.x / 2, 2 - v.x),
    lambda f, v: f.when(v.n >= 2.5, -v.x, v.k),
]
CURVED: list[Function] = [
    lambda f, v: v.a * v.x - v.b * v.k,
    lambda f, v: v.k * v.n * v.x / 5,
    lambda f, v: v.a * v.b * v.k - (1 - v.a) * f.exp(v.x / 2),
    lambda f, v: f.sin(2 * v.k) - v.k**3 / 4,
    lambda f, v: v.x**0.6 + f.sin(3 * v.x + v.k),
    lambda f, v: -v.a * v.x**2 / 3,
]
EQUALITIES: list[Function] = [
    lambda f, v: f.max(v.n, v.x) - 2.5,
    lambda f, v: v.x - f.max(v.n, 1.5),
    lambda f, v: v.y - f.min(v.n, v.x + 0.5),
    lambda f, v: abs(v.k - v.x) - 1.25,
]
POOLS = {
    "linear": [],
    "convex": CONVEX,
    "kinks": CONVEX + 2 * KINKS,
    "Expr_if": CONVEX + 2 * BRANCHES,
    "nonconvex": CONVEX + KINKS + 2 * CURVED,
}

# How many Ms switch the row g <= level off, and a way to write it.
SWITCHES: list[tuple[Callable[[Any], Any], Callable[..., Any]]] = [
    (lambda v: 1 - v.a, lambda v, g, level, big: g <= level + big * (1 - v.a)),
    (lambda v: 1 - v.b, lambda v, g, level, big: g - level + big * v.b <= big),
    (lambda v: 1 - v.b, lambda v, g, level, big: level - g - big * v.b >= -big),
    (lambda v: v.a, lambda v, g, level, big: g - big * v.a <= level),
    (lambda v: v.b, lambda v, g, level, big: level + big * v.b >= g),
    (lambda v: 2 - v.a - v.b, lambda v, g, level, big: g - big * (2 - v.a - v.b) <= level),
    (lambda v: 1 - v.a, lambda v, g, level, big: g <= level * v.a + big * (1 - v.a)),
    (lambda v: v.n - 1, lambda v, g, level, big: g <= level + big * (v.n - 1)),
    (lambda v: 1 - v.a + v.b, lambda v, g, level, big: g <= level + big * (1 - v.a) + big * v.b),
]
PENALTIES: list[Callable[[Any], Any]] = [lambda v: v.a, lambda v: 1 - v.b]
MET, SAME = 1e-4, 1e-4  # a violation, and a share of the cost, that are put down to tolerances


@dataclass
class Row:
    body: Function
    level: float
    factor: float = 1.0
    switch: int | None = None
    is_equality: bool = False
    is_soft: bool = False  # a slack, at the price of the penalty, may make up for it


class Draw:
    """One model. A third of the draws are `plain`: well scaled, with no big number."""

    def __init__(self, seed: int) -> None:
        self._rng = rng = np.random.default_rng(seed)
        self.kind, self.is_plain = list(POOLS)[seed % len(POOLS)], seed % 3 == 0

        def has(share: float) -> bool:
            return not self.is_plain and rng.random() < share

        def decades(share: float, least: int, most: int, default: float) -> float:
            return float(rng.choice([1, 1, 1.37]) * 10.0 ** rng.integers(least, most + 1)) if has(share) else default

        self.big, self.penalty = decades(0.7, 3, 18, 0.0), decades(0.3, 5, 15, 0.0)
        self.constant = float(rng.choice([1, -1])) * decades(0.3, 3, 10, 0.0)
        self.units = {"x": decades(0.3, -6, 6, 1.0), "y": decades(0.3, -6, 6, 1.0)}
        self.weight, self.sense = decades(0.3, -6, 6, 1.0), int(rng.choice([1, -1]))
        self.top = [6.0, math.inf, self.big or 1e9][rng.integers(3)] if has(0.6) else 6.0  # of y
        self.cost, self.price, self.fixed = self._function(), float(rng.uniform(0.2, 1)), dict[str, int]()
        self.rows = [self._row(decades(0.2, -4, 4, 1.0)) for _ in range(3)]
        if self.big:
            self.rows.append(Row(lambda f, v: v.y, 0.0, switch=int(rng.integers(len(SWITCHES)))))
            for row in self.rows[: rng.integers(3)]:
                row.switch = int(rng.integers(len(SWITCHES)))
        if self.kind == "kinks" and rng.random() < 0.4:
            self.rows[2] = Row(EQUALITIES[rng.integers(len(EQUALITIES))], 0.0, is_equality=True)
        self.penalised = int(rng.integers(len(PENALTIES))) if rng.random() < 0.5 else None
        self.rows[2].is_soft = bool(self.penalty) and self.penalised is None and not self.rows[2].is_equality
        self.model = self._model()
        self._give_a_start()

    def _function(self) -> Function:
        pool, rng = POOLS[self.kind], self._rng
        slopes, weights = (rng.normal(size=5) * 0.7).tolist(), rng.uniform(0.3, 2, 2).tolist()
        terms = [pool[k] for k in rng.integers(len(pool), size=rng.integers(3))] if pool else []
        return lambda f, v: (
            sum(slope * getattr(v, name) for slope, name in zip(slopes, VALUES))
            + sum(weight * term(f, v) for weight, term in zip(weights, terms))
        )

    def _row(self, factor: float) -> Row:
        own, of_y = self._function(), float(self._rng.choice([0, -0.5, 0.3]))

        def body(f: Any, v: Any) -> Any:
            return own(f, v) + of_y * v.y

        return Row(body, float(np.quantile(body(NUMPY, GRID), self._rng.uniform(0.02, 0.6))) + 1e-3, factor)

    def _model(self) -> Any:
        m = pyo.ConcreteModel()
        for name in WHOLE:
            m.add_component(name, pyo.Var(within=pyo.Integers, bounds=(VALUES[name][0], VALUES[name][-1])))
        m.x = pyo.Var(bounds=(0.25 * self.units["x"], 3 * self.units["x"]))
        m.y, m.slack = pyo.Var(bounds=(0, self.top * self.units["y"])), pyo.Var(bounds=(0, None))
        m.price, m.big = pyo.Param(initialize=self.price, mutable=True), pyo.Param(initialize=self.big, mutable=True)
        v = SimpleNamespace(**{name: m.component(name) / self.units.get(name, 1) for name in VALUES})
        cost = self.cost(PYOMO, v) + m.price * v.y + self.constant
        cost += self.penalty * (m.slack if self.penalised is None else PENALTIES[self.penalised](v))
        m.cost, m.rows = pyo.Objective(expr=self.sense * self.weight * cost, sense=self.sense), pyo.ConstraintList()
        for row in self.rows:
            g, level = row.factor * (row.body(PYOMO, v) - int(row.is_soft) * m.slack), row.factor * row.level
            if row.switch is not None:
                m.rows.add(SWITCHES[row.switch][1](v, g, level, row.factor * m.big))
            else:
                m.rows.add(g == level if row.is_equality else g <= level)
        return m

    def _give_a_start(self) -> None:
        """None, a habit, or a point of the grid."""
        kind = self._rng.integers(4)
        for name in VALUES if kind > 1 else ():
            value = 1.0 if kind == 2 else float(self._rng.choice(VALUES[name])) * self.units.get(name, 1)
            self.model.component(name).set_value(value, skip_validation=True)

    def edit(self) -> None:
        """Another price, another M, or a fixed binary."""
        rng, m, kind = self._rng, self.model, self._rng.integers(3)
        if kind == 0 and self.big:
            m.big = self.big = 10.0 ** int(rng.integers(3, 19))
        elif kind == 1:
            name = "ab"[rng.integers(2)]
            self.fixed[name] = int(rng.integers(2))
            m.component(name).fix(self.fixed[name])
        else:
            m.price = self.price = self.price * float(rng.choice([0.3, 1.001, 3]))

    def worth(self, v: Any, slack: Any = None, met: float = 0.0) -> Any:
        """The cost less its constant, with the integers' values put in first; infinite where a row is broken."""
        is_met = np.True_
        for row in self.rows:
            excess = row.body(NUMPY, v) - row.level
            if row.switch is not None:
                excess = excess - self.big * SWITCHES[row.switch][0](v)
            if row.is_soft:
                slack = np.maximum(excess, 0.0) if slack is None else slack
                excess = excess - slack
            is_met = is_met & ((np.abs(excess) if row.is_equality else excess) <= met)
        for name, value in self.fixed.items():
            is_met = is_met & (getattr(v, name) == value)
        paid = (0.0 if slack is None else slack) if self.penalised is None else PENALTIES[self.penalised](v)
        return np.where(is_met, self.cost(NUMPY, v) + self.price * v.y + self.penalty * paid, np.inf)

    def faults(self, results: Any) -> list[str]:
        """What is false in the results of a solve that has just been loaded."""
        status, text = str(results.solver.termination_condition), str(results.solver.message)
        least = float(self.worth(GRID).min())
        reported = results.problem.lower_bound if self.sense > 0 else -results.problem.upper_bound
        bound, allowed = reported / self.weight - self.constant, SAME * max(1, abs(least)) + 1e-15 * abs(self.constant)
        checks = {
            "unbounded": status == "unbounded",
            "failure": "failed" in text,
            "proof of infeasibility": "is proven" in text and least < math.inf,
            "bound": bound > least + allowed,
        }
        if math.isfinite(results.problem.upper_bound if self.sense > 0 else results.problem.lower_bound):
            m, slack = self.model, self.model.slack.value or 0.0
            point = {name: (m.component(name).value or 0) / self.units.get(name, 1) for name in VALUES}
            value = float(self.worth(SimpleNamespace(**point), slack, MET * max(1, point["y"])))
            is_global = "global optimum" in text or (status == "optimal" and self.kind == "linear")
            checks |= {
                "point": value == math.inf or any(point[name] not in VALUES[name] for name in WHOLE),
                "global optimum": is_global and value > least + allowed,
                "local optimum": status == "optimal" and self._best_step(point, slack) < value - allowed,
                "gap": results.solver.gap is not None and value - least > allowed + results.solver.gap * abs(value),
            }
        return [name for name, is_false in checks.items() if is_false]

    def _best_step(self, point: dict[str, float], slack: float) -> float:
        """The least cost after a change of one integer by one."""
        steps = [point | {name: point[name] + step} for name, step in itertools.product(WHOLE, (-1, 1))]
        steps = [own for own in steps if all(own[name] in VALUES[name] for name in WHOLE)]
        return min(float(self.worth(SimpleNamespace(**own), slack)) for own in steps)


def trial(seed: int) -> dict[str, Any]:
    """A solve, and for every other seed a second one after an edit."""
    draw, solver, faults, claims, missed = Draw(seed), pyo.SolverFactory("dcscp"), [], [], 0
    for number in range(1 + seed % 2):
        if number:
            draw.edit()
        results = solver.solve(draw.model)
        text, status = str(results.solver.message), str(results.solver.termination_condition)
        faults += [f"false {name} in solve {number + 1}: {text}" for name in draw.faults(results)]
        claims.append("global optimum" in text or "is proven" in text)
        missed += status in ("infeasible", "error") and draw.worth(GRID).min() < math.inf
    return {"kind": draw.kind, "is_plain": draw.is_plain, "faults": faults, "claims": claims, "missed": int(missed)}
