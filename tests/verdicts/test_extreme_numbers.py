"""Verdicts and answers that hold when a model's numbers span many orders of magnitude."""

import json
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from support import (
    FREE,
    NONNEGATIVE,
    ask_for,
    assert_proven_infeasible,
    assert_solves,
    build,
    condition,
    message,
    near,
    new_model,
    objective,
    solve,
    start,
    values,
    violation,
)

import pyomo_dcscp as dc
from pyomo_dcscp.cli import main

POSITIVE = {"x": NONNEGATIVE, "y": NONNEGATIVE}
UNIT_BOX = {"x": (0, 1), "y": (0, 1)}
WAYS = [{}, {"polish": False}, {"algorithm": "relaxed"}]


def close(expected, share=1e-5):
    return pytest.approx(expected, rel=share, abs=0)


def disc(x, y):
    return pyo.sqrt(x**2 - 2e6 * x + y**2 - 2e6 * y + 2e12) <= 1000


def three_variables():
    m = build(lambda x, y: 1e6 * y - 1e-4 * x, **POSITIVE)
    m.z = pyo.Var(bounds=NONNEGATIVE)
    m.rows.add(m.x - m.z <= m.y)
    m.rows.add(2 * m.z - m.x <= 1e6)
    return m


def started(m, **at):
    start(m, **at)
    return m


OPTIMA = {
    "an exponential in a box": (lambda: build(lambda x, y: -x, lambda x, y: [y == pyo.exp(x)], x=(0, 30)), -30),
    "a fifth power in a box": (lambda: build(lambda x, y: -abs(x**5), x=(-1000, 1000)), -1e15),
    "a far parabola": (lambda: build(lambda x, y: -x * (1 - x / 1e14), x=NONNEGATIVE), -2.5e13),
    "a disc at map coordinates": (lambda: build(lambda x, y: x, lambda x, y: [disc(x, y)]), 999_000),
    "a small negative eigenvalue": (lambda: build(lambda x, y: 1e6 * x**2 + x * y, y=(-1e4, 1e4)), -25),
    "a tiny root": (lambda: build(lambda x, y: x, lambda x, y: [2e12 * x == 1], x=(0, 1)), 5e-13),
    "an even root": (lambda: started(build(lambda x, y: x * (x**4) ** 0.25 - x, x=(-2, 3)), x=-2), -2),
    "a big M": (lambda: build(lambda x, y: -x, lambda x, y: [x <= 1e12 * y], y=(0, 1)), -1e12),
    "a tiny entry": (
        lambda: build(lambda x, y: x, lambda x, y: [1e-13 * x + y >= 1], x=(None, 1e14), y=(None, 0.5)),
        5e12,
    ),
    "a small cost beside a large": (three_variables, -100),
    "a wide wave": (lambda: build(lambda x, y: pyo.cos(x / 1e4), x=(-4e4, 4e4)), -1),
    "a flat point": (lambda: build(lambda x, y: x**3, x=(-1, 1)), -1),
    "a small hyperbola": (lambda: build(lambda x, y: x + y, lambda x, y: [x * y >= 1e-8], **POSITIVE), 2e-4),
    "a root at its edge": (lambda: build(lambda x, y: x + pyo.sqrt(3 * (x - 0.7))), 0.7),
}


@pytest.mark.parametrize("name", OPTIMA)
def test_the_optimum_is_found(name):
    make, value = OPTIMA[name]
    assert_solves(m := make())
    assert objective(m) == close(value)


@pytest.mark.parametrize("options", WAYS[1:], ids=str)
@pytest.mark.parametrize("name", OPTIMA)
def test_with_no_polish_the_verdict_may_be_weaker_but_is_not_false(name, options):
    make, value = OPTIMA[name]
    results = solve(m := make(), max_iterations=30, **options)
    assert condition(results) != "unbounded"
    assert "proven" not in message(results)
    assert "global" not in message(results) or objective(m) == close(value, 1e-4)


@pytest.mark.parametrize("options", WAYS, ids=str)
@pytest.mark.parametrize(
    "cost", [lambda x, y: 1e9 * y - x, lambda x, y: (x - 1e6 * y) ** 2 * 0 + y - 1e-12 * x], ids=["dear", "faint"]
)
def test_a_faint_slope_with_no_bound_is_not_global(cost, options):
    results = solve(build(cost, x=NONNEGATIVE, y=(1, 2)), **options)
    assert "global" not in message(results)
    assert options or condition(results) == "unbounded"


def test_a_faint_slope_along_a_valley_is_not_global():
    assert "global" not in message(solve(build(lambda x, y: (x - y) ** 2 - 1e-9 * x)))


def test_an_optimum_at_1e13():
    assert_solves(m := build(lambda x, y: (x / 1e13 - 1) ** 2, x=NONNEGATIVE))
    assert m.x.value == close(1e13)


def test_a_row_with_a_small_negative_eigenvalue_can_be_met():
    assert_solves(build(lambda x, y: 0 * x, lambda x, y: [1e6 * x**2 + x * y <= -1], y=(-1e4, 1e4)))


def test_convexify_keeps_both_coordinates_of_a_distant_disc():
    m = started(build(lambda x, y: x + y, lambda x, y: [disc(x, y)]), x=1e6 + 1, y=1e6)
    assert_solves(clone := dc.convexify(m))
    assert [clone.x.value - 1e6, clone.y.value - 1e6] == close([-1000 / 2**0.5] * 2, 1e-3)


@pytest.mark.parametrize("options", WAYS, ids=str)
def test_a_tightened_bound_takes_no_part_of_a_dual(options):
    m = build(lambda x, y: 1e5 * x + pyo.exp(y), lambda x, y: [y >= 1], x=(1, 5))
    ask_for(m, "dual", "rc")
    assert_solves(m, **options)
    assert (m.dual[m.rows[1]], m.rc[m.x], m.rc[m.y]) == (near(math.e, 1e-3 if options else 1e-5), close(1e5), 0)


@pytest.mark.parametrize("as_row", [False, True])
def test_a_domain_has_no_multiplier_of_its_own(as_row):
    m = build(lambda x, y: x + (x - 1) ** 1.5, lambda x, y: [2 * x >= 2] * as_row, x=(-5, 5))
    ask_for(m, "dual", "ipopt_zL_out")
    assert_solves(m, 1)
    assert m.ipopt_zL_out[m.x] == 0
    assert not as_row or m.dual[m.rows[1]] == near(0.5, 1e-3)


def cancelled_logarithm():
    m = new_model(x=(0.5, 1), z=(0, 1))
    m.p = pyo.Param(mutable=True, initialize=0)
    m.cost = pyo.Objective(expr=m.x + m.p * pyo.log(m.z))
    return m


def test_a_term_with_a_zero_coefficient_is_still_defined(tmp_path, capsys):
    assert_solves(cancelled_logarithm(), 0.5)
    (file := tmp_path / "m.py").write_text(
        "from test_extreme_numbers import cancelled_logarithm\nmodel = cancelled_logarithm()"
    )
    main(["solve", str(file), "--json"])
    assert json.loads(capsys.readouterr().out, parse_constant=pytest.fail)["objective"] == near(0.5)


@pytest.mark.parametrize("shift", [1e10, 3e10, 1e11, 1e13])
@pytest.mark.parametrize("curved", [False, True])
def test_a_row_whose_terms_cancel_holds_for_pyomo_or_rounding_is_named(shift, curved):
    root = shift**0.5
    m = build(lambda x, y: (x - 0.3) ** 2 + y**2, x=(-1, 1), y=(-1, 1))
    m.sum = pyo.Constraint(expr=((m.x + root) * (m.y + root) if curved else m.x + shift + m.y) - shift - 0.1 == 0)
    results = solve(m)
    assert condition(results) == "optimal"
    if violation(m) > 1e-6:
        assert violation(m) <= 2 * math.ulp(shift)
        assert all(word in message(results) for word in ("rounding", "'sum'"))


def test_rounding_in_our_own_form_is_not_infeasibility():
    m = build(lambda x, y: y, lambda x, y: [1e13 * x**2 - 2e13 == 0], x=(1, 2), y=(0, 1))
    results = solve(m)
    assert (condition(results), m.x.value) == ("optimal", close(2**0.5, 1e-15))
    assert all(word in message(results) for word in ("rounding", "'rows[1]'"))


def test_zero_to_a_variable_power():
    m = new_model(b=(0.5, 3))
    m.cost = pyo.Objective(expr=(m.b - 2) ** 2 + 0**m.b)
    assert_solves(m, 0)


def test_a_hill_curve_with_a_zero_dose():
    m, doses = new_model(n=(0.5, 4), half=(0.1, 10)), [0, 0.5, 1, 2, 4]
    misses = (d**m.n / (m.half**m.n + d**m.n) - d**2 / (1.5**2 + d**2) for d in doses)
    m.cost = pyo.Objective(expr=sum(miss**2 for miss in misses))
    assert_solves(m)
    assert values(m) == close([2, 1.5])


def test_a_term_that_is_nowhere_defined_is_named():
    results = solve(build(lambda x, y: x, lambda x, y: [pyo.log(-1 - x**2 - y**2) <= 1]))
    assert condition(results) == "error"
    assert "log(-x**2 - y**2 - 1) in 'rows[1]'" in message(results)


ROOTS = {
    "a square": (lambda x, y: [x**2 == 1e-10], POSITIVE, 1e-5),
    "a product": (lambda x, y: [x * y / 1e-14 == 1, x == y], UNIT_BOX, 1e-7),
}


@pytest.mark.parametrize("name", ROOTS)
def test_a_small_root_is_right_to_its_own_size(name):
    rows, box, root = ROOTS[name]
    assert_solves(m := build(lambda x, y: 0, rows, **box))
    assert m.x.value == close(root)


def test_a_small_contradiction_is_one():
    m = build(lambda x, y: 0, lambda x, y: [x * y == 1e-10, x + y <= 1e-5], **POSITIVE)
    assert condition(solve(m)) == "infeasible"


def test_a_small_convex_contradiction_is_proven():
    assert_proven_infeasible(solve(build(lambda x, y: x, lambda x, y: [x**2 + y**2 <= 1e-16, x + y >= 2e-8])))


def test_a_contradiction_of_free_variables_is_proven():
    assert_proven_infeasible(
        solve(build(lambda x, y: x, lambda x, y: [(x - y) ** 2 + 1 <= x + y, (x - y - 1) ** 2 + x + y <= 0]))
    )


def test_a_weak_acid():
    m = new_model(h=(0, 1), a=(0, 1), u=(0, 1))
    m.rows = pyo.ConstraintList()
    for row in (m.h * m.a == 1.8e-5 * m.u, m.h == m.a, m.a + m.u == 1e-5):
        m.rows.add(row)
    assert_solves(m)
    assert m.h.value == close((-1.8e-5 + (1.8e-5**2 + 4 * 1.8e-10) ** 0.5) / 2)


@pytest.mark.parametrize("size, first", [(2e-5, (1e-5, 1)), (2e-9, (2e-9, 0.3)), (2e-9, (1e-9, 1)), (2e9, (1e9, 1))])
def test_a_decay_is_fitted_at_any_size(size, first):
    m = build(lambda a, k: sum((a * pyo.exp(-k * t) - size * math.exp(-0.3 * t)) ** 2 for t in range(5)))
    assert_solves(started(m, x=first[0], y=first[1]))
    assert values(m) == ([size, 0.3] if first[1] == 0.3 else close([size, 0.3]))


def test_an_arrhenius_law_is_fitted():
    def rate(a, e, kelvin):
        return a * pyo.exp(-e / (8.314 * kelvin))

    m = build(lambda a, e: sum((rate(a, e, t) - rate(1e6, 5e4, t)) ** 2 for t in (300, 340, 380)))
    assert_solves(started(m, x=5e5, y=4.5e4))
    assert values(m) == close([1e6, 5e4], 1e-4)


def test_risk_parity_with_daily_deviations():
    deviation, m = np.linspace(0.005, 0.025, 20), pyo.ConcreteModel()
    covariance = (np.outer(deviation, deviation) * (0.3 + 0.7 * np.eye(20))).tolist()
    m.w = pyo.Var(range(20), bounds=(0, 1))
    m.whole = pyo.Constraint(expr=sum(m.w.values()) == 1)
    risks = [m.w[i] * sum(c * m.w[j] for j, c in enumerate(covariance[i])) for i in range(20)]
    m.cost = pyo.Objective(expr=sum((risk - sum(risks) / 20) ** 2 for risk in risks))
    assert_solves(m)
    assert values(m) == close((1 / deviation / (1 / deviation).sum()).tolist(), 1e-4)


def test_a_scaling_factor_says_how_large_a_variable_is():
    """Nothing else does: x - y is all that the model sees."""
    m = new_model(x=FREE, y=FREE)
    m.row = pyo.Constraint(expr=m.x**3 == m.y**3)
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor.update([(m.x, 1e9), (m.y, 1e9)])
    assert_solves(started(m, x=1e-9, y=2e-9))
    assert m.x.value == close(m.y.value)


@pytest.mark.parametrize("options", WAYS, ids=str)
def test_a_saddle_is_left_by_every_algorithm(options):
    m = started(build(lambda x, y: x * y, x=(-1, 1), y=(-1, 1)), x=0, y=0)
    assert_solves(m, -1, **options)


def test_a_start_that_is_zero_but_for_rounding_says_nothing_of_size():
    m = started(build(lambda x, y: y - 2 * x, lambda x, y: [x <= y], **UNIT_BOX), x=1e-17, y=1e-17)
    assert "global" in message(assert_solves(m, -1))
