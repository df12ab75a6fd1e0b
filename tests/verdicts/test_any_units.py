"""Small random models whose truth is known from a grid, with every unit changed and the origin shifted.

Set DCSCP_DRAWS to run more of them.
"""

import os
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
import pytest
from support import ask_for, condition, message, solve, violation

DRAWS = int(os.environ.get("DCSCP_DRAWS", 100))
FAR_ORIGINS = 972, 3177, 3850  # draws in which a row's terms are 1e6 times its variation, or more
GRID = np.meshgrid(*[np.linspace(-3, 3, 301)] * 2)
CLEARLY = 0.05  # a model that the grid finds nearer than this to the edge of feasibility is drawn again


def term(rng, convex):
    """A function of x, y and the library that has exp, sqrt and sin."""
    a, b, c, d, e, f = rng.normal(size=6).tolist()
    kinds = [
        lambda x, y, _: a * x + b * y,
        lambda x, y, _: (x - a) ** 2 + (y - b) ** 2 / (1 + c * c),
        lambda x, y, _: (a * x + b * y + c) ** 2 / 2 + d * x,
        lambda x, y, _: x * x + np.tanh(a).item() * x * y + y * y + b * y,
        lambda x, y, on: on.exp((a * x + b * y) / 2),
        lambda x, y, on: on.sqrt((x - a) ** 2 + (y - b) ** 2 + 0.25),
    ]
    if not convex:
        kinds[:2] = [
            lambda x, y, _: a * x * y + b * x + c * y,
            lambda x, y, _: -((x - a) ** 2) - (y - b) ** 2,
            lambda x, y, on: on.sin(a * x + b * y + c) + d * y,
            lambda x, y, _: (x - e) ** 3 / 4 + f * y,
        ]
    return kinds[rng.integers(len(kinds))]


@dataclass
class Truth:
    cost: object
    rows: list
    convex: bool
    box_as_rows: bool
    least: float  # on the grid; infinite if the model is infeasible

    @staticmethod
    def drawn(rng):
        while True:
            convex = rng.random() < 0.6
            rows = [(term(rng, convex), float(rng.normal(0.7, 1.2))) for _ in range(rng.integers(1, 4))]
            worst = np.max([g(*GRID, np) - bound for g, bound in rows], axis=0)
            if abs(worst.min()) > CLEARLY:
                cost = term(rng, convex)
                return Truth(cost, rows, convex, rng.random() < 0.3, cost(*GRID, np)[worst <= 0].min(initial=np.inf))

    def gradient(self, function, at):
        return np.array([function(*(at + 1e-20j * step), np).imag / 1e-20 for step in np.eye(2)])


class Rewritten:
    """Variable k is unit[k] * (its first value + origin[k]), and each row and the objective has a factor."""

    def __init__(self, truth, rng):
        self.unit = 10 ** rng.uniform(-8, 8, 2)
        self.origin = rng.choice([0, 0, 1, -1], 2) * 10 ** rng.uniform(0, 4, 2)
        self.factors = (10 ** rng.uniform(-8, 8, 1 + len(truth.rows))).tolist()
        self.model = m = pyo.ConcreteModel()
        m.v, m.box, m.rows = pyo.Var([0, 1]), pyo.ConstraintList(), pyo.ConstraintList()
        for v, unit, origin in zip(m.v.values(), self.unit.tolist(), self.origin.tolist()):
            ends = unit * (origin - 3), unit * (origin + 3)
            if truth.box_as_rows:
                m.box.add((ends[0], v, ends[1]))
            else:
                v.bounds = ends
            if rng.random() < 0.3:
                v.value = unit * (origin + rng.uniform(-3, 3))
        x, y = (v / unit - origin for v, unit, origin in zip(m.v.values(), self.unit.tolist(), self.origin.tolist()))
        m.cost = pyo.Objective(expr=self.factors[0] * truth.cost(x, y, pyo))
        for factor, (g, bound) in zip(self.factors[1:], truth.rows):
            m.rows.add(factor * g(x, y, pyo) <= factor * bound)
        ask_for(m, "dual", "rc")

    @property
    def point(self):
        return np.array([v.value for v in self.model.v.values()]) / self.unit - self.origin

    @property
    def multipliers(self):
        """Of the rows and of the box, in the first units."""
        m, (of_cost, *of_rows) = self.model, self.factors
        rows = [-m.dual[row] * factor / of_cost for row, factor in zip(m.rows.values(), of_rows)]
        box = np.array([m.rc[v] for v in m.v.values()]) + ([m.dual[row] for row in m.box.values()] or 0)
        return np.array(rows), box * self.unit / of_cost


def check_optimum(truth, rewritten, is_global):
    at, (y, z) = rewritten.point, rewritten.multipliers
    room = np.array([bound - g(*at, np) for g, bound in truth.rows])
    assert violation(rewritten.model) <= 1e-6
    assert min(*room, *(3 - np.abs(at))) >= -1e-4, "not feasible"
    value = truth.cost(*at, np)
    if is_global or truth.convex:
        assert value <= truth.least + 1e-4 * max(1, abs(value)), "not the optimum"

    forces = [truth.gradient(truth.cost, at), -z, *(k * truth.gradient(g, at) for k, (g, _) in zip(y, truth.rows))]
    allowed = 1e-3 * max(1, np.abs(forces).max())
    assert np.abs(np.sum(forces, axis=0)).max() <= allowed, "the duals do not balance"
    assert max(*-y, *(y * room), *np.abs(z * (at + 3 * np.sign(z)))) <= allowed, "a dual is misplaced"

    around = at[:, None] + 0.02 * np.array([f(np.linspace(0, 2 * np.pi, 360)) for f in (np.cos, np.sin)])
    is_feasible = np.all([g(*around, np) <= bound for g, bound in truth.rows] + [*(np.abs(around) <= 3)], axis=0)
    assert truth.cost(*around, np)[is_feasible].min(initial=np.inf) >= value - 1e-4 * max(1, abs(value)), "no minimum"


@pytest.mark.parametrize("seed", [*range(DRAWS), *FAR_ORIGINS])
def test_no_verdict_is_false_and_a_convex_model_keeps_its_answer(seed):
    rng = np.random.default_rng(seed)
    truth = Truth.drawn(rng)
    rewritten = Rewritten(truth, rng)
    results = solve(rewritten.model)
    verdict, text = condition(results), message(results)
    assert verdict != "unbounded"
    assert "proven" not in text or truth.least == np.inf
    if verdict == "optimal":
        check_optimum(truth, rewritten, "global" in text)
    elif truth.convex and "Rounding" not in text:
        assert (verdict, truth.least) == ("infeasible", np.inf), text
