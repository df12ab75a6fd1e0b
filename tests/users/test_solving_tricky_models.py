"""Small models whose mathematics is known to trip solvers, untagged and under default options."""

import pyomo.environ as pyo
import pytest
from support import FREE, NONNEGATIVE, assert_solves, message, near, new_model, start, subproblems, values


def test_a_first_penalty_below_the_multiplier():
    m = new_model(x=FREE, t=FREE)
    m.cost = pyo.Objective(expr=m.x**4 - m.t)
    m.c = pyo.Constraint(expr=m.t == 2 * m.x**2)
    assert_solves(m, -1)
    assert abs(m.x.value) == near(1, 1e-4)


def test_convex_minus_convex_in_one_expression():
    m = new_model(x=(0, 3))
    m.cost = pyo.Objective(expr=m.x**4 - 8 * m.x**2)
    assert_solves(m, -16)
    assert m.x.value == near(2, 1e-4)


def test_zero_outside_the_domain():
    m = new_model(x=FREE)
    m.cost = pyo.Objective(expr=m.x - pyo.log(m.x))
    assert_solves(m, 1)
    assert m.x.value == near(1, 1e-4)


def test_a_kink_at_the_start():
    m = new_model(x=FREE, y=FREE)
    m.cost = pyo.Objective(expr=(m.x - 0.5) ** 2 + m.y**2)
    m.c = pyo.Constraint(expr=pyo.sqrt(m.x**2 + m.y**2) >= 1)
    start(m, x=0, y=0)
    assert_solves(m, 0.25)
    assert values(m) == near([1, 0], 1e-3)


@pytest.mark.parametrize("cost", [lambda x: x**4 / 4 - x**2 / 2, lambda x: x**2 - abs(x)], ids=["smooth", "kink"])
def test_a_start_that_is_stationary_but_no_minimum(cost):
    m = new_model(x=FREE)
    m.cost = pyo.Objective(expr=cost(m.x))
    start(m, x=0)
    assert_solves(m, -0.25)


def test_a_factor_pinned_by_its_bounds():
    m = new_model(v=FREE, c=NONNEGATIVE, d=(0, 0))
    m.cost = pyo.Objective(expr=m.v**2 / 2 + m.c - m.c * m.d)
    m.row = pyo.Constraint(expr=m.v + m.c >= 2)
    assert_solves(m, 1.5)


def test_a_curved_equality():
    m = new_model(x=FREE, y=FREE)
    m.gain = pyo.Objective(expr=m.x**2 + 2 * m.y**2, sense=pyo.maximize)
    m.c = pyo.Constraint(expr=m.x**2 + m.y**2 == 1)
    start(m, x=0.8, y=0.6)
    assert_solves(m, 2)


def test_a_convex_function_written_as_a_difference():
    m = new_model(x=FREE)
    m.cost = pyo.Objective(expr=3 * m.x**2 - m.x**2 - 4 * m.x)
    results = assert_solves(m, -2)
    assert len(subproblems(results)) == 1
    assert "global" in message(results)


def test_the_sign_when_maximising():
    m = new_model(x=(0, 1), y=(0, 1))
    m.gain = pyo.Objective(expr=m.x**2 + m.y**2, sense=pyo.maximize)
    start(m, x=0.5, y=0.5)
    results = assert_solves(m, 2)
    assert subproblems(results)[-1].objective == near(2, 1e-3)


def test_the_best_of_several_starts_is_loaded():
    m = new_model(x=(-1, 2))
    m.cost = pyo.Objective(expr=-(m.x**2))
    start(m, x=-0.5)
    assert_solves(m, -4, starts=8)
    assert m.x.value == near(2)


@pytest.mark.parametrize("subsolver", ["auto", "highs"])
def test_a_qp_on_which_highs_cycles(subsolver):
    m = new_model(x=(0, 1), y=(0, 1))
    m.cost = pyo.Objective(expr=0.001 * (m.x**2 + m.y**2))
    m.c = pyo.Constraint(expr=m.x + m.y == 1)
    assert_solves(m, subsolver=subsolver)
    assert values(m) == near([0.5, 0.5], 1e-4)


@pytest.mark.parametrize("subsolver", ["auto", "highs"])
def test_a_qp_that_highs_gets_wrong(subsolver):
    m = new_model(x=FREE, y=(0, 1e9))
    m.cost = pyo.Objective(expr=m.x**2 / 2 - m.y)
    assert_solves(m, subsolver=subsolver)
    assert m.y.value == near(1e9, 1e-7)


@pytest.mark.parametrize("subsolver", ["auto", "ipopt"])
def test_a_bound_holds_exactly(subsolver):
    m = new_model(x=(1.2, None), y=FREE)
    m.cost = pyo.Objective(expr=-m.x - m.y)
    m.c = pyo.Constraint(expr=m.x**2 + m.y**2 <= 2)
    assert_solves(m, -1.2 - 0.56**0.5, subsolver=subsolver)
    assert m.x.value >= 1.2
