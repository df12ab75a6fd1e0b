"""Seeded random models that are small enough to enumerate."""

import itertools
import os

import numpy as np
import pyomo.environ as pyo
import pytest
from support import assert_proven_infeasible, condition, message, objective, solve, violation

import pyomo_dcscp as dc

DRAWS = int(os.environ.get("DCSCP_DRAWS", "100")) // 4
VALUES = [(0, 1), (0, 1), (-2, -1, 0, 1, 2), (1, 2, 3, 4)]
POINTS = np.array(list(itertools.product(*VALUES, np.linspace(0.2, 3, 281)))).T


class Numpy:
    exp, log, sqrt, sin = np.exp, np.log, np.sqrt, np.sin
    maximum, norm = np.maximum, staticmethod(lambda parts: np.sqrt(sum(part**2 for part in parts)))


class Pyomo:
    exp, log, sqrt, sin, maximum, norm = map(staticmethod, (pyo.exp, pyo.log, pyo.sqrt, pyo.sin, dc.maximum, dc.norm))


CONVEX = [
    lambda f, a, b, k, n, x: (x - k / 2 - 1) ** 2,
    lambda f, a, b, k, n, x: f.exp(x / 2 - a),
    lambda f, a, b, k, n, x: -f.log(x + n),
    lambda f, a, b, k, n, x: abs(k - x + b),
    lambda f, a, b, k, n, x: f.norm([x - n, k + a]),
    lambda f, a, b, k, n, x: x**2 / n,
    lambda f, a, b, k, n, x: -f.sqrt(x * n),
    lambda f, a, b, k, n, x: f.log(f.exp(x) + f.exp(k)),
    lambda f, a, b, k, n, x: (x * x + x * k + k * k) / 4,
]
OTHERS = [
    lambda f, a, b, k, n, x: a * x - b * k,
    lambda f, a, b, k, n, x: k * n * x / 5,
    lambda f, a, b, k, n, x: a * b * k - (1 - a) * f.exp(x / 2),
    lambda f, a, b, k, n, x: f.sin(2 * k) - k**3 / 4,
    lambda f, a, b, k, n, x: -f.maximum(x, n - b),
    lambda f, a, b, k, n, x: x**0.6 + f.sin(3 * x + k),
    lambda f, a, b, k, n, x: -a * x**2 / 3,
]


def random_function(rng, pool):
    linear, terms, weights = rng.normal(size=5) * 0.7, rng.choice(pool, rng.integers(3)), rng.uniform(0.3, 2, 2)
    return lambda f, v: (
        sum(float(c) * own for c, own in zip(linear, v))
        + sum(float(w) * term(f, *v) for w, term in zip(weights, terms))
    )


@pytest.mark.parametrize("seed", range(DRAWS))
def test_every_strong_word_and_every_bound_is_true(seed):
    rng, m, is_convex = np.random.default_rng(seed), pyo.ConcreteModel(), seed % 2 == 0
    unit, weight, sense = 10.0 ** rng.integers(-3, 4), 10.0 ** rng.integers(-3, 4), int(rng.choice([1, -1]))
    m.whole = pyo.Var(range(4), within=pyo.Integers, bounds=lambda m, i: (VALUES[i][0], VALUES[i][-1]))
    m.x = pyo.Var(bounds=(0.2 * unit, 3 * unit))
    variables, pool = [*m.whole.values(), m.x / unit], CONVEX if is_convex else CONVEX + 2 * OTHERS
    cost, is_feasible, m.rows = random_function(rng, pool), True, pyo.ConstraintList()
    m.cost = pyo.Objective(expr=sense * weight * cost(Pyomo, variables), sense=sense)
    for _ in range(3):
        row = random_function(rng, pool)
        level = float(np.quantile(row(Numpy, POINTS), rng.uniform(0.05, 0.7))) + 1e-3
        m.rows.add(row(Pyomo, variables) <= level)
        is_feasible &= row(Numpy, POINTS) <= level
    least = cost(Numpy, POINTS)[is_feasible].min(initial=np.inf)

    results = solve(m)
    bound = results.problem.lower_bound if sense > 0 else -results.problem.upper_bound
    assert bound / weight <= least + 1e-4
    if is_convex:
        assert "global" in message(results) or "proven" in message(results)
    if "proven" in message(results):
        assert least == np.inf
    if "global" in message(results):
        assert sense * objective(m) / weight <= least + 1e-4
    if least < np.inf:
        assert condition(results) == "optimal"
        assert violation(m) <= 1e-6
        assert all(var.value == round(var.value) for var in m.whole.values())


def test_rows_of_integers_are_rounded_in_any_unit():
    """Else the tree has no end, since the integers have no bounds."""
    m = pyo.ConcreteModel()
    m.n, m.rows = pyo.Var(range(3), within=pyo.Integers), pyo.ConstraintList()
    for k, unit in enumerate((3.7e-3, 41.3)):
        m.rows.add(unit * (m.n[k] - m.n[k + 1]) >= 0.2 * unit)
    m.rows.add(0.77 * (m.n[0] - m.n[2]) <= 0.77 * 1.5)
    assert_proven_infeasible(solve(m, time_limit=10))


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("curved", [False, True])
def test_a_point_at_the_end_of_the_objectives_range_is_global(sense, curved):
    m = pyo.ConcreteModel()
    m.n, m.x = pyo.Var(within=pyo.Integers, bounds=(1, 4)), pyo.Var(bounds=(0, 3))
    m.cost = pyo.Objective(expr=sense * (m.n - 2 * m.x), sense=sense)
    m.row = pyo.Constraint(expr=m.n + (pyo.sin(m.n * m.x) if curved else m.x) <= 5.5)
    for _ in range(2):  # the second solve starts there
        results = solve(m)
        assert condition(results) == "optimal"
        assert "global" in message(results)
        assert objective(m) == pytest.approx(-5 * sense)
        assert (results.problem.lower_bound, results.problem.upper_bound) == pytest.approx((-5 * sense, -5 * sense))
