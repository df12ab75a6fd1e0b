"""Iterates stay where every function is defined, whatever the start."""

import math

import pyomo.environ as pyo
import pytest
from support import NONNEGATIVE, assert_proven_infeasible, assert_solves, build, iterates, message, solve, start

MODELS = {
    "log of a difference": (lambda x, y: x - y - pyo.log(x - y) + y**2, None, 1, lambda x, y: x > y),
    "log of a log": (lambda x, y: (pyo.log(pyo.log(x + y))) ** 2 + y**2, None, 0, lambda x, y: x + y > 1),
    "log of a curve": (lambda x, y: -pyo.log(1 - (x - 5) ** 2 - y**2), None, 0, lambda x, y: (x - 5) ** 2 + y**2 < 1),
    "linearized root": (lambda x, y: pyo.sqrt(x) + x + (y - 1) ** 2, None, 0, lambda x, y: x >= 0),
    "linearized log": (lambda x, y: x + y**2, lambda x, y: [pyo.log(x) ** 2 <= 4], math.exp(-2), lambda x, y: x > 0),
    "real power": (lambda x, y: (x - 2) ** 1.5 - 1.5 * x + y**2, None, -3.5, lambda x, y: x >= 2),
    "entropy": (
        lambda x, y: x * pyo.log(x) + y * pyo.log(y),
        lambda x, y: [x + y == 1],
        -math.log(2),
        lambda x, y: x > 0 < y,
    ),
    "arcsine": (lambda x, y: pyo.asin(x) + y**2, None, -math.pi / 2, lambda x, y: -1 <= x <= 1),
}


@pytest.mark.parametrize("algorithm", ["auto", "relaxed"])
@pytest.mark.parametrize("point", [(None, None), (-4, 3)], ids=["no start", "outside"])
@pytest.mark.parametrize("name", MODELS)
def test_every_iterate_is_in_the_domain(name, point, algorithm):
    cost, rows, value, is_inside = MODELS[name]
    m = build(cost, rows)
    start(m, x=point[0], y=point[1])
    results = assert_solves(m, algorithm=algorithm, polish=True)
    assert pyo.value(m.cost) == pytest.approx(value, abs=1e-4)
    assert all(is_inside(*x) for x in iterates(results, m.x, m.y))


def test_an_infinite_slope_at_the_start():
    m = build(lambda x, y: x - 2 * pyo.sqrt(x) + y**2, x=NONNEGATIVE)
    start(m, x=0, y=0)
    assert_solves(m, -1)


def test_a_quotient_stays_on_its_side_of_the_pole():
    assert_solves(build(lambda x, y: x + 4 / x + y**2, x=NONNEGATIVE), 4)


def test_a_row_that_holds_a_variable_close_to_the_edge():
    assert_solves(build(lambda x, y: y**2 - pyo.log(x), lambda x, y: [x + y**2 <= 1e-5]), 5 * math.log(10))


def test_bounds_outside_the_domain_are_proven_infeasible():
    results = solve(build(lambda x, y: pyo.log(x) + y, x=(-2, -1)))
    assert_proven_infeasible(results)
    assert "'x'" in message(results)


def test_a_function_that_is_nowhere_defined_gives_a_status():
    m = build(lambda x, y: pyo.log(-1 - x**2 - y**2))
    results = solve(m)
    assert not pyo.check_optimal_termination(results)
    assert "defined" in message(results)
    assert m.x.value is None
