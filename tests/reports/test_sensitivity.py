import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements
from support import assert_solves, near, new_model, snapshot, solve, values

import pyomo_dcscp as dc

FREE = (None, None)


def with_param(value, cost, rows=lambda m: [], x=FREE, y=FREE):
    m = new_model(x=x, y=y)
    m.p = pyo.Param(initialize=value, mutable=True)
    if cost:
        m.cost = pyo.Objective(expr=cost(m))
    m.rows = pyo.ConstraintList()
    for row in rows(m):
        m.rows.add(row)
    assert_solves(m)
    return m


def random_model(seed):
    """Data stands in coefficients, an exponent, a range, a bound and a fixed variable."""
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.p = pyo.Param(range(5), initialize=dict(enumerate(rng.uniform(1.2, 1.8, 5).tolist())), mutable=True)
    m.f = pyo.Var(initialize=rng.uniform(0.5, 1))
    m.f.fix()
    m.x = x = pyo.Var(range(6), bounds=(0.2, m.p[0]), initialize=1)
    aim, a = rng.uniform(-0.5, 3, 6), rng.uniform(0.5, 1.5, 6)
    cost = sum((x[i] - aim[i]) ** 2 for i in x) + m.p[1] * x[0] * x[1] / 3 + x[2] ** m.p[2] + m.f * abs(x[4] - 1)
    sense = (1, -1)[seed % 2]
    m.cost = pyo.Objective(expr=sense * cost, sense=sense)
    m.product = pyo.Constraint(expr=x[0] * x[3] + pyo.log(x[5]) == m.f)
    m.ball = pyo.Constraint(expr=dc.norm([x[1], x[2], x[4]]) <= 0.3 + m.p[3])
    m.band = pyo.Constraint(expr=(2 * m.p[4], sum(a[i] * x[i] for i in x), 4 * m.p[4]))
    return m


@pytest.mark.parametrize("seed", range(6))
def test_it_agrees_with_finite_differences(seed):
    m, solver, h = random_model(seed), pyo.SolverFactory("dcscp"), 1e-5
    of, wrt = [*m.x.values(), m.cost, m.x[0] * m.p[1] ** 2], [*m.p.values(), m.f]
    solver.solve(m)
    before = snapshot(m), values(m)
    exact = dc.sensitivity(m, [m.x, m.cost, of[-1]], [m.p, m.f])
    assert (snapshot(m), values(m)) == before
    for column, parameter in zip(exact.T, wrt):
        ends = []
        for step in (h, -2 * h, h):
            parameter.value += step
            assert pyo.check_optimal_termination(solver.solve(m))
            ends.append(np.array([pyo.value(output) for output in of]))
        assert column == near((ends[0] - ends[1]) / (2 * h), 1e-4)


@pytest.mark.parametrize(
    ("cost", "rows", "slope"),
    [
        (None, lambda m: [m.x**3 + m.x == 5 * m.p, m.y == m.x], 5 / 13),
        (lambda m: m.x + 2 * m.y, lambda m: [m.x + m.y >= m.p, m.y >= 0], 1),
        (lambda m: m.x**2 + m.y**2, lambda m: [m.x + m.y == m.p, 2 * m.x + 2 * m.y == 2 * m.p], 0.5),
        (lambda m: (m.x - m.p) ** 2 + 9 * abs(m.x), lambda m: [], 0),
        (lambda m: (m.x - m.p) ** 2 + (m.y - 1) ** 2 + 9 * dc.norm([m.x, m.y]), lambda m: [], 0),
        (lambda m: dc.maximum(m.x - m.p, -3 * m.x), lambda m: [], 0.25),
        (lambda m: m.x, lambda m: [m.x == (m.y - 1) ** 2 + m.p**2], 4),
        (lambda m: (m.x - m.p) ** 2 + m.y**2, lambda m: [m.y >= 0], 1),
        (lambda m: (m.x / 1e6 - m.p) ** 2 + 1e-9 * (1e4 * m.y - 1) ** 2, lambda m: [], 1e6),
        (lambda m: (m.x - pyo.Expr_if(m.p >= 1, 3 * m.p, 0)) ** 2, lambda m: [], 3),
    ],
    ids=["system", "LP", "redundant", "abs", "apex", "max", "defined", "idle row", "units", "Expr_if"],
)
def test_known_derivatives(cost, rows, slope):
    m = with_param(2, cost, rows)
    assert dc.sensitivity(m, m.x, m.p) == near(slope, 1e-6)


@pytest.mark.parametrize(
    ("value", "cost", "rows", "reason"),
    [
        (0, lambda m: (m.x - m.p) ** 2, lambda m: [m.x >= 0], r"'rows\[1\]' is active with a multiplier of zero"),
        (1, lambda m: -m.x, lambda m: [m.x <= m.p, m.x <= 1], "rows"),
        (1, lambda m: (m.x + m.y - m.p) ** 2, lambda m: [], "not unique"),
        (1, lambda m: (m.x**2 + m.y**2 - m.p) ** 2, lambda m: [], "not unique"),
        (1, None, lambda m: [m.x + m.y == m.p], "not unique"),
        (0, lambda m: (m.x - abs(m.p)) ** 2, lambda m: [], "kink"),
        (0, lambda m: (m.x - pyo.sqrt(m.p)) ** 2, lambda m: [], "domain"),
        (1, lambda m: (m.x - pyo.Expr_if(m.p >= 1, m.p, 0)) ** 2, lambda m: [], "switch"),
    ],
)
def test_it_raises_where_there_is_no_derivative(value, cost, rows, reason):
    m = with_param(value, cost, rows)
    with pytest.raises(ValueError, match=f"does not exist.*{reason}"):
        dc.sensitivity(m, m.x, m.p)


HELD = {"x": (0, None), "y": (0, None)}


@pytest.mark.parametrize(
    ("cost", "rows", "slope"),
    [
        (lambda m: m.x + m.y, lambda m: [m.x >= 3 * abs(1 - m.p) + pyo.floor(m.p / 3)], 3),
        (lambda m: m.x + m.y, lambda m: [m.x == dc.maximum(m.p**2, 1) - dc.minimum(m.p, 5)], 3),
        (lambda m: m.x + 20 * m.y**0.6, lambda m: [m.x + m.y >= m.p, m.y <= 0.5], 1),
        (lambda m: m.x**2 + 1e10 * m.y, lambda m: [m.x + m.y >= m.p], 1),
        (None, lambda m: [m.x == 1e9 * pyo.exp(-70 / m.p), m.y == 2 * m.x], 17.5e9 * np.exp(-35)),
    ],
    ids=["abs and floor of data", "max and min of data", "an unused root", "an unpaid penalty", "a small value"],
)
def test_derivatives_beside_kinks_and_bounds_that_do_not_matter(cost, rows, slope):
    m = with_param(2, cost, rows, **HELD)
    assert dc.sensitivity(m, m.x, m.p) == pytest.approx(slope, rel=1e-5)


def test_a_step_in_the_data_and_kinks_that_cancel():
    m = with_param(3, lambda m: m.x + m.y, lambda m: [m.x >= pyo.ceil(m.p)], **HELD)
    with pytest.raises(ValueError, match="step of ceil"):
        dc.sensitivity(m, m.x, m.p)
    m = with_param(0, lambda m: (m.x - 2 * m.p) ** 2 + (m.y + m.p) ** 2, **HELD)
    with pytest.raises(ValueError, match="multiplier of zero"):
        dc.sensitivity(m, m.x + 2 * m.y, m.p)


def test_the_objective_may_have_a_derivative_where_the_point_has_none():
    m = with_param(0, lambda m: (m.x - m.p) ** 2 + 3 * m.p, x=(0, None))
    assert dc.sensitivity(m, m.cost, m.p) == near(3)
    with pytest.raises(ValueError, match="the bound of 'x'"):
        dc.sensitivity(m, m.x, m.p)


def test_a_kink_in_what_is_asked_for():
    m = with_param(1, lambda m: (m.x - m.p) ** 2)
    assert dc.sensitivity(m, abs(m.x - 2), m.p) == near(-1)
    with pytest.raises(ValueError, match="kink"):
        dc.sensitivity(m, abs(m.x - 1), m.p)


def test_complementarity():
    m = with_param(2, lambda m: (m.x - m.p) ** 2 + (m.y + 1) ** 2)
    m.pair = Complementarity(expr=complements(m.x >= 0, m.y >= 0))
    solve(m)
    assert dc.sensitivity(m, [m.x, m.y], m.p) == near(np.array([[1], [0]]))
    m.p = 0
    solve(m)
    with pytest.raises(ValueError, match="'pair' has both of its sides at zero"):
        dc.sensitivity(m, m.x, m.p)


@pytest.mark.parametrize(
    ("x", "reason"), [(None, "no value"), (5, "bounds"), (3, "violated"), (1, "not stationary"), (0, "saddle")]
)
def test_values_that_are_no_solution(x, reason):
    m = with_param(2, lambda m: -(m.x**2), lambda m: [m.x**2 <= m.p**2], x=(-4, 4))
    m.x.set_value(x, skip_validation=True)
    with pytest.raises(ValueError, match=reason):
        dc.sensitivity(m, m.x, m.p)


def test_arguments():
    m = with_param(2, lambda m: (m.x - m.p) ** 2)
    m.unused, m.frozen = pyo.Param(initialize=1, mutable=True), pyo.Param(initialize=1)
    assert isinstance(dc.sensitivity(m, m.x, m.p), float)
    assert dc.sensitivity(m, [m.x, m.p], [m.p, m.unused, m.p]) == near(np.array([[1, 0, 1], [1, 0, 1]]))
    for of, wrt, text in [
        (m.x, m.frozen, "mutable=True"),
        (m.x, 2.0, "mutable=True"),
        (m.x, m.x, "free variable"),
        (m.x, m.clone().p, "another model"),
        (m.y, m.p, "'y' is in no active row"),
        ("x", m.p, "'of' takes"),
    ]:
        with pytest.raises(ValueError, match=text):
            dc.sensitivity(m, of, wrt)
