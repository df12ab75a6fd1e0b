"""Every way of writing a continuous Pyomo model is read as Pyomo means it, and the model is left as it was."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, ComplementarityList, complements
from pyomo.network import Arc, Port
from support import FREE, NONNEGATIVE, assert_solves, condition, near, new_model, snapshot, solve, start, values

import pyomo_dcscp as dc
from models import bilinear_nmpc, p7, two_variables


def plots():
    """Two rectangles of areas 4 and 9 in nested blocks. The least sum of sides is 10."""
    m = pyo.ConcreteModel()
    m.plot = pyo.Block([2, 3])
    for side, plot in m.plot.items():
        plot.size = pyo.Var(["width", "depth"], within=pyo.NonNegativeReals)
        plot.rules = pyo.Block()
        plot.rules.area = pyo.Constraint(expr=plot.size["width"] * plot.size["depth"] >= side**2)
    m.fence = pyo.Objective(expr=sum(m.plot[:].size[:]))
    return m


def test_nested_and_indexed_blocks():
    assert_solves(plots(), 10)


@pytest.mark.parametrize("part", ["plot[3]", "plot[3].rules", "plot[3].rules.area"])
def test_what_is_deactivated_is_left_out(part):
    m = plots()
    m.find_component(part).deactivate()
    assert_solves(m, 4)


def test_references_add_nothing():
    m = plots()
    m.widths = pyo.Reference(m.plot[:].size["width"])
    m.areas = pyo.Reference(m.plot[:].rules.area)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert_solves(m, 10)
    assert [m.dual[m.areas[side]] for side in (2, 3)] == near([1 / 2, 1 / 3], 1e-4)


def test_one_block_is_solved_alone():
    m = plots()
    m.plot[3].fence = pyo.Objective(expr=sum(m.plot[3].size.values()))
    assert_solves(m.plot[3], 6)
    assert values(m.plot[2]) == [None, None]


def test_named_expressions_are_read_as_they_are_now():
    m = new_model(x=NONNEGATIVE)
    m.inner = pyo.Expression(expr=m.x)
    m.power = pyo.Expression([2, 3], rule=lambda m, k: m.inner**k)
    m.cost = pyo.Objective(expr=m.power[3])
    m.c = pyo.Constraint(expr=m.power[2] >= 4)
    assert_solves(m, 8)
    m.inner = 4 * m.x
    assert_solves(m, 8)
    assert m.x.value == near(0.5)


def test_an_objective_used_as_an_expression():
    m = new_model(x=NONNEGATIVE)
    m.square = pyo.Objective(expr=m.x**2)
    m.square.deactivate()
    m.cost = pyo.Objective(expr=m.x)
    m.c = pyo.Constraint(expr=m.square >= 4)
    assert_solves(m, 2)


def test_params_as_coefficients_exponents_and_bounds():
    m = pyo.ConcreteModel()
    m.p = pyo.Param(["weight", "power", "floor", "low"], mutable=True, default=2)
    m.x = pyo.Var(bounds=(m.p["low"] / 2, None))
    m.cost = pyo.Objective(expr=pyo.sqrt(m.p["weight"] ** 2) * m.x)
    m.c = pyo.Constraint(expr=m.x ** m.p["power"] >= 32 * m.p["floor"])
    assert_solves(m, 16)
    for name, number, value in [("weight", 1, 8), ("power", 3, 4), ("floor", 0.25, 2), ("low", 6, 3)]:
        m.p[name] = number
        assert_solves(m, value)


def test_fixed_variables_are_constants():
    m = new_model(x=NONNEGATIVE, power=FREE, divisor=FREE)
    m.cost = pyo.Objective(expr=m.x + m.power)
    m.c = pyo.Constraint(expr=m.x**m.power / m.divisor >= 4)
    m.power.fix(3)
    m.divisor.fix(2)
    assert_solves(m, 5)
    assert (m.power.value, m.divisor.value) == (3, 2)


def test_every_variable_fixed():
    m = two_variables.build()
    m.x.fix(1)
    m.y.fix(1)
    assert_solves(m, -3)


def test_numpy_numbers():
    m = new_model(x=(np.int64(0), np.float32(10)))
    m.cost = pyo.Objective(expr=np.float64(3) * m.x)
    m.c = pyo.Constraint(expr=m.x ** np.int32(2) >= np.float32(4))
    assert_solves(m, 6)


@pytest.mark.parametrize(
    "domain, target, x",
    [(pyo.NonNegativeReals, -3, 0), (pyo.NonPositiveReals, 3, 0), (pyo.UnitInterval, 3, 1), (pyo.Reals, 9, 5)],
    ids=str,
)
def test_a_domain_and_bounds_both_hold(domain, target, x):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(within=domain, bounds=(-5, 5))
    m.cost = pyo.Objective(expr=(m.x - target) ** 2)
    assert_solves(m, (x - target) ** 2)


ROWS = {
    "tuple": (lambda x: (4, x**2, 9), 2, 3),
    "inequality": (lambda x: pyo.inequality(4, x**2, 9), 2, 3),
    "constant in the body": (lambda x: (9, 5 + x**2, 14), 2, 3),
    "negated": (lambda x: (-9, -(x**2), -4), 2, 3),
    "no upper side": (lambda x: (4, x**2, None), 2, 5),
    "no lower side": (lambda x: (None, x**2, 9), 1, 3),
    "equal sides": (lambda x: (4, x**2, 4), 2, 2),
    "equality": (lambda x: 4 == x**2, 2, 2),
    "equality as a pair": (lambda x: (x**2, 4), 2, 2),
    "variables on both sides": (lambda x: x**2 >= 2 * x, 2, 5),
    "always true": (lambda x: pyo.Constraint.Feasible, 1, 5),
}


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize], ids=["min", "max"])
@pytest.mark.parametrize("name", ROWS)
def test_forms_of_a_row(name, sense):
    row, least, most = ROWS[name]
    m = new_model(x=(1, 5))
    m.cost = pyo.Objective(expr=m.x, sense=sense)
    m.c = pyo.Constraint(rule=lambda m: row(m.x))
    assert_solves(m, least if sense == pyo.minimize else most)


FUNCTIONS = [
    "exp",
    "log",
    "log10",
    "sqrt",
    "sin",
    "cos",
    "tan",
    "asin",
    "acos",
    "atan",
    "sinh",
    "cosh",
    "tanh",
    "asinh",
    "acosh",
    "atanh",
]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_smooth_function_has_its_value_and_slope(name):
    root = 1.6 if name == "acosh" else 0.6
    exact = getattr(math, name)
    m = new_model(x=(root - 0.5, root + 0.3))
    m.cost = pyo.Objective(expr=m.x)
    m.c = pyo.Constraint(expr=getattr(pyo, name)(m.x) == exact(root))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert_solves(m, root)
    assert m.dual[m.c] == near(2e-6 / (exact(root + 1e-6) - exact(root - 1e-6)), 1e-4)


@pytest.mark.parametrize(
    "term",
    [lambda x: x / (1 + x), lambda x: x**-1.5, lambda x: 2**x, lambda x: x**x, lambda x: x * x * (x + 1)],
    ids=["quotient", "real power", "constant base", "variable power", "product"],
)
def test_quotients_powers_and_products(term):
    m = new_model(x=(1, 3))
    m.c = pyo.Constraint(expr=term(m.x) == term(1.5))
    assert_solves(m)
    assert m.x.value == near(1.5, 1e-4)


def test_expanded_arcs():
    m = new_model(x=NONNEGATIVE, y=FREE)
    m.outlet, m.inlet = Port(initialize={"flow": m.x}), Port(initialize={"flow": m.y})
    m.pipe = Arc(source=m.outlet, destination=m.inlet)
    m.cost = pyo.Objective(expr=m.y)
    m.c = pyo.Constraint(expr=m.x**2 >= 4)
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    assert_solves(m, 2)


def test_an_empty_model_is_answered():
    assert condition(solve(pyo.ConcreteModel())) == "optimal"


# Each form makes two gaps complementary. The cost wants both at 1, so either way it ends at 1.
PAIRS = {
    "two lower bounds": (lambda x, y: (x >= 0, y >= 0), lambda x, y: (x, y)),
    "lower and upper": (lambda x, y: (x >= 2, y <= 3), lambda x, y: (x - 2, 3 - y)),
    "upper and lower": (lambda x, y: (x <= 2, -1 <= y), lambda x, y: (2 - x, y + 1)),
    "two upper bounds": (lambda x, y: (x <= 2, y <= 3), lambda x, y: (2 - x, 3 - y)),
    "variables on both sides": (lambda x, y: (x >= y, x + y <= 4), lambda x, y: (x - y, 4 - x - y)),
    "nonlinear": (lambda x, y: (pyo.exp(x) >= 2, y >= 0), lambda x, y: (pyo.exp(x) - 2, y)),
}


@pytest.mark.parametrize("name", PAIRS)
def test_complementary_inequalities(name):
    sides, gaps = PAIRS[name]
    m = new_model(x=FREE, y=FREE)
    m.cost = pyo.Objective(expr=sum((gap - 1) ** 2 for gap in gaps(m.x, m.y)))
    m.pair = Complementarity(expr=complements(*sides(m.x, m.y)))
    assert_solves(m, 1)
    assert sorted(pyo.value(gap) for gap in gaps(m.x, m.y)) == near([0, 1], 1e-4)


@pytest.mark.parametrize("order", [1, -1], ids=["range first", "range second"])
@pytest.mark.parametrize("target, x", [(-1, 0), (0.5, 0.5), (3, 2)])
def test_a_range_complementary_to_a_free_expression(target, x, order):
    # The only solution is the target clipped to the range.
    m = new_model(x=FREE)
    m.cost = pyo.Objective(expr=(m.x - 1.5) ** 2)
    m.pair = Complementarity(expr=complements(*(pyo.inequality(0, m.x, 2), m.x - target)[::order]))
    assert_solves(m)
    assert m.x.value == near(x)


@pytest.mark.parametrize("order", [1, -1], ids=["equality first", "equality second"])
def test_an_equality_complementary_to_a_free_expression(order):
    m = new_model(x=FREE, y=FREE)
    m.cost = pyo.Objective(expr=m.x**2 + (m.y + 3) ** 2)
    m.pair = Complementarity(expr=complements(*(m.x == 2, m.y)[::order]))
    assert_solves(m, 4)


def three_pairs():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var([1, 2, 3]), pyo.Var([1, 2, 3])
    m.cost = pyo.Objective(expr=sum((m.x[i] - 1) ** 2 + (m.y[i] - 1) ** 2 for i in m.x))
    return m


def test_indexed_complementarity_with_members_skipped_and_deactivated():
    m = three_pairs()
    m.pair = Complementarity([1, 2, 3], rule=lambda m, i: (m.x[i] >= 0, m.y[i] >= 0) if i > 1 else Complementarity.Skip)
    m.pair[2].deactivate()
    assert_solves(m, 1)


def test_a_complementarity_list_in_a_block():
    m = three_pairs()
    m.b = pyo.Block()
    m.b.pairs = ComplementarityList()
    for i in m.x:
        m.b.pairs.add(complements(m.x[i] >= 0, m.y[i] >= 0))
    assert_solves(m, 3)


@pytest.mark.parametrize("x, cost", [(0, 1), (2, 2)])
def test_complementarity_with_one_side_fixed(x, cost):
    m = new_model(x=FREE, y=FREE)
    m.cost = pyo.Objective(expr=(m.x - 1) ** 2 + (m.y - 1) ** 2)
    m.pair = Complementarity(expr=complements(m.x >= 0, m.y >= 0))
    m.x.fix(x)
    assert_solves(m, cost)


def test_complementarity_turned_into_products_by_pyomo():
    m = three_pairs()
    m.pair = Complementarity(expr=complements(m.x[1] >= 0, m.y[1] >= 0))
    pyo.TransformationFactory("mpec.simple_nonlinear").apply_to(m)
    assert_solves(m, 1)


def nonsmooth():
    m = new_model(x=FREE, y=FREE)
    m.cost = pyo.Objective(expr=dc.maximum(abs(m.x), m.y) - pyo.log(m.y))
    m.c = pyo.Constraint(expr=m.x**2 + m.y**2 <= 9)
    start(m, x=1)
    return m


@pytest.mark.parametrize("build", [plots, nonsmooth, two_variables.build, p7.build, bilinear_nmpc.build])
def test_a_solve_changes_nothing_but_values(build):
    m = build()
    before, first_values = snapshot(m), values(m)
    solve(m, load_solutions=False)
    assert values(m) == first_values
    assert_solves(m)
    assert snapshot(m) == before
