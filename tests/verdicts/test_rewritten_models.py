"""Rewriting a model changes neither its verdict nor, if it is convex, its value."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pyomo.environ as pyo
import pytest
from support import condition, message, near, solve, violation

N = 4


@dataclass(frozen=True)
class Form:
    """One way to write a model down."""

    shuffled: bool = False
    scaled: bool = False
    maximised: bool = False
    objective_in_a_variable: bool = False


FORMS = {name: replace(Form(), **{name: True}) for name in vars(Form())} | {"all": Form(True, True, True, True)}


def affine(rng, x):
    return sum(c * v for c, v in zip(rng.normal(size=N), x))


def squares(rng, x):
    return sum((v - c) ** 2 for c, v in zip(rng.normal(size=N), x))


# Each family gives a cost and rows as (lower, body, upper). The origin lies in the feasible ones.


def linear(rng, x):
    rows = [(None, affine(rng, x), 1) for _ in range(4)] + [(-3, v, 3) for v in x]
    return affine(rng, x), [*rows, (1, affine(rng, x) + 1, 1)]


def quadratic(rng, x):
    rows = [(None, sum(v**2 for v in x), 1), (-0.5, affine(rng, x), 0.5), (1, affine(rng, x) + 1, 1)]
    return squares(rng, x) + affine(rng, x), rows


def smooth(rng, x):
    rows = [(None, pyo.exp(affine(rng, x)) + pyo.exp(affine(rng, x)), 2.5), (-0.5, pyo.log(x[0] + 1), None)]
    return squares(rng, x) + pyo.exp(affine(rng, x)), rows


def nonconvex(rng, x):
    rows = [(None, affine(rng, x) * affine(rng, x), 0.5), (1, x[0] * x[1] + affine(rng, x) + 1, 1)]
    return affine(rng, x) * affine(rng, x) + affine(rng, x), [*rows, (None, sum(v**2 for v in x), 4)]


# The infeasible families miss by so much that a row scaled by 1e-6 is still outside the tolerance.


def empty_convex(rng, x):
    return squares(rng, x), [(None, squares(rng, x), 4), (100, sum(x), None), (None, affine(rng, x), 1)]


def empty_nonconvex(rng, x):
    product = affine(rng, x) * affine(rng, x)
    return squares(rng, x), [(20, product, None), (None, product, -20), (None, affine(rng, x), 1)]


def unbounded(rng, x):
    rows = [(None, affine(rng, x[1:]) - x[0], 1), (None, squares(rng, x[1:]), 50)]
    return squares(rng, x[1:]) - x[0], rows


CONVEX = [linear, quadratic, smooth]
VERDICTS = dict.fromkeys([*CONVEX, nonconvex], "optimal")
VERDICTS |= {empty_convex: "infeasible", empty_nonconvex: "infeasible", unbounded: "unbounded"}


@cache
def outcome(family, seed, form):
    """The results and, at an optimum, the value of the cost as first written."""
    rng = np.random.default_rng(seed)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(N))
    cost, rows = family(rng, list(m.x.values()))
    goal = cost
    if form.objective_in_a_variable:
        m.goal = goal = pyo.Var()
        m.definition = pyo.Constraint(expr=m.goal == cost)
    if form.shuffled:
        rows = [rows[i] for i in rng.permutation(len(rows))]
    scales = rng.permutation(np.logspace(-6, 6, len(rows))) if form.scaled else np.ones(len(rows))
    m.rows = pyo.ConstraintList()
    for scale, row in zip(scales.tolist(), rows):
        m.rows.add(tuple(None if part is None else scale * part for part in row))
    m.objective = pyo.Objective(expr=-goal, sense=pyo.maximize) if form.maximised else pyo.Objective(expr=goal)
    results = solve(m)
    if condition(results) != "optimal":
        return results, None
    assert violation(m) <= 1e-6
    return results, pyo.value(cost)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("family", VERDICTS)
def test_a_rewritten_model_gives_the_same_answer(family, seed, form):
    (first, first_value), (second, second_value) = outcome(family, seed, Form()), outcome(family, seed, FORMS[form])
    assert condition(first) == VERDICTS[family], message(first)
    assert condition(second) == VERDICTS[family], message(second)
    if family in CONVEX:
        assert second_value == near(first_value)
