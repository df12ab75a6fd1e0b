"""Big Ms, penalties, constants and far bounds, beside small numbers that decide the answer."""

import itertools
import math

import pyomo.environ as pyo
import pytest
from integer_models import LEAST_PRICE, knapsack, mixed
from pyomo.gdp import Disjunction
from support import NONNEGATIVE, ask_for, assert_solves, condition, message, near, objective, solve, start

import pyomo_dcscp as dc

BINARY = (0, 1)
MS = [1e3, 1e7, 1.37e12, 1e18]

# Each says x <= 1 where n is 1.
SWITCHES = {
    "in the bound": lambda n, x, big: x - 1 + big * n <= big,
    "as a lower bound": lambda n, x, big: 1 - x - big * n >= -big,
    "as a factor": lambda n, x, big: x <= 1 + big * (1 - n),
    "turned round": lambda n, x, big: x + big * (n - 1) <= 1,
    "beside a small coefficient": lambda n, x, big: x <= n + big * (1 - n),
    "inside a max": lambda n, x, big: dc.maximum(x - 1 - big * (1 - n), -3) <= 0,
}


def assert_global(m, value, tolerance=1e-5):
    results = solve(m)
    assert "global optimum" in message(results)
    assert objective(m) == pytest.approx(value, rel=0, abs=tolerance)
    assert results.problem.lower_bound <= value + tolerance / 100


@pytest.mark.parametrize("is_fixed", [False, True])
@pytest.mark.parametrize("big", MS)
@pytest.mark.parametrize("name", SWITCHES)
def test_a_big_m_neither_switches_its_row_off_nor_wipes_out_its_numbers(name, big, is_fixed):
    m = mixed(lambda n, x: (x - 3) ** 2 - 5 * n, lambda n, x: [SWITCHES[name](n, x, big)], n=BINARY)
    if is_fixed:
        m.n.fix(1)
    assert_global(m, -1)


@pytest.mark.parametrize("big", MS)
@pytest.mark.parametrize("domain", [pyo.NonNegativeReals, pyo.NonNegativeIntegers])
def test_only_the_best_point_bounds_the_ms_of_a_schedule(big, domain):
    hours, weights, m = [4, 2, 7, 3], [3, 1, 2, 5], pyo.ConcreteModel()
    pairs = list(itertools.combinations(range(4), 2))
    m.start, m.first, m.rows = pyo.Var(range(4), within=domain), pyo.Var(pairs, within=pyo.Binary), pyo.ConstraintList()
    for i, j in pairs:
        m.rows.add(m.start[i] + hours[i] <= m.start[j] + big * (1 - m.first[i, j]))
        m.rows.add(m.start[j] + hours[j] <= m.start[i] + big * m.first[i, j])
    m.cost = pyo.Objective(expr=pyo.sum_product(weights, m.start, index=range(4)))
    assert_global(m, 3 * 3 + 1 * 7 + 2 * 9, 1e-4)  # by Smith's rule


def test_a_disjunction_of_free_variables():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.where = Disjunction(expr=[[(m.x - a) ** 2 + (m.y - b) ** 2 <= 1] for a, b in ((-6, 0), (3, 4), (0, -7))])
    m.cost = pyo.Objective(expr=m.x**2 + m.y**2)
    pyo.TransformationFactory("gdp.bigm").apply_to(m, bigM=1e16)
    assert_global(m, 16)


def test_an_m_that_is_really_needed_is_kept():
    assert_global(mixed(lambda n, x: 5e6 * n - x, lambda n, x: [x <= 1e9 * n], n=BINARY, x=NONNEGATIVE), -995e6, 1)


def test_an_m_that_nothing_bounds_is_named_and_nothing_is_claimed():
    m = mixed(lambda n, x: 5 * n + 1 / (1 + x), lambda n, x: [x <= 1e18 * n], n=BINARY, x=NONNEGATIVE)
    results = solve(m)
    assert (condition(results), objective(m), results.solver.gap) == ("feasible", near(1), None)
    assert "big M in 'rows[1]'" in message(results)


def test_a_reduced_cost_is_that_of_the_m_as_written():
    m = mixed(lambda n, x: 50 * n - x, lambda n, x: [x <= 2 + 1e8 * n], n=BINARY)
    ask_for(m, "dual", "rc")
    assert_solves(m, -2)
    assert (m.dual[m.rows[1]], m.rc[m.n]) == (near(-1), near(50 - 1e8))


def with_an_epigraph(m, price):
    m.t = pyo.Var()
    m.above = pyo.Constraint(expr=m.t >= 1e9 + price)
    m.short.fix(0)
    return m.t


def with_a_penalty_to_pay(m, price):
    m.late = pyo.Var(bounds=NONNEGATIVE)
    m.is_late = pyo.Constraint(expr=m.late >= 5)
    m.short.fix(0)
    return price + 1e9 * m.late


def with_a_penalty_for_not_serving(m, price):
    m.served = pyo.Var(within=pyo.Binary)
    m.whole = pyo.Constraint(expr=m.short <= 500 * (1 - m.served))
    return price + 1e17 * (1 - m.served)


COSTS = {
    "an unpaid penalty": (lambda m, price: price + 1e18 * m.short, 0),
    "a squared one": (lambda m, price: price + 1e12 * m.short**2, 0),
    "one for not serving": (with_a_penalty_for_not_serving, 0),
    "one that is paid": (with_a_penalty_to_pay, 5e9),
    "a constant": (lambda m, price: price + 1e12 * m.short - 1e10, -1e10),
    "a constant in a row": (with_an_epigraph, 1e9),
}


@pytest.mark.parametrize("name", COSTS)
def test_a_large_number_in_the_objective_hides_no_small_cost(name):
    (m, price), (cost, constant) = knapsack(), COSTS[name]
    m.cost = pyo.Objective(expr=cost(m, price))
    assert_global(m, LEAST_PRICE + constant, 0.01)


def test_a_reward_that_cannot_be_had_hides_no_cost():
    m = mixed(lambda n, x: (x - 2) ** 2 - 1e19 * n, lambda n, x: [6 * n + x <= 1], n=(0, 5))
    results = solve(m)
    assert objective(m) == near(1)
    assert results.problem.lower_bound <= 1


FAR = {
    "an upper bound": (lambda n, x: x - n, lambda n, x: [], (0, 1e15), -1e15),
    "a row": (lambda n, x: -n - x / 2, lambda n, x: [n + x <= 2e10], NONNEGATIVE, -2e10),
    "a demand": (lambda n, x: n + 2 * x, lambda n, x: [n + x >= 3e12], NONNEGATIVE, 3e12),
    "a bound that does not bind": (lambda n, x: (n - 2.6) ** 2 + x, lambda n, x: [], (-1e18, 1e18), 0.16),
}


@pytest.mark.parametrize("name", FAR)
def test_a_far_bound_counts(name):
    cost, rows, box, value = FAR[name]
    assert_global(mixed(cost, rows, n=box), value, 1e-5 * abs(value))


@pytest.mark.parametrize("cost", [lambda n, x: -n * x, lambda n, x: -pyo.log(1 + n) + pyo.sin(x)])
def test_a_nonconvex_model_in_which_an_integer_runs_off(cost):
    assert condition(solve(mixed(cost, lambda n, x: [n * x >= 4], n=NONNEGATIVE))) == "unbounded"


def test_a_ray_of_the_relaxation_alone_is_none():
    m = mixed(lambda n, x: -n, lambda n, x: [pyo.sin(math.pi * n) + x >= 0.5, x <= 0.6 - n / (1 + n)], n=NONNEGATIVE)
    results = solve(m, time_limit=5)
    assert (condition(results) != "unbounded", m.n.value) == (True, 0)


def test_a_start_that_gains_from_the_tolerance_cuts_off_nothing():
    m = mixed(lambda n, x: 1996 * n - 2e3 * pyo.sqrt(x), lambda n, x: [x <= 1.0 * n], n=BINARY, x=(0, 1))
    start(m, n=0, x=9e-6 / 10)
    m.cost.expr += 3 * m.n  # so that the start, at -1.9, beats the optimum
    assert_global(m, -1, 1e-4)
