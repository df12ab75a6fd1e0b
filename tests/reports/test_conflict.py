"""`conflict` names a few rows and bounds that cannot hold together, and what would mend them."""

import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from pyomo.mpec import Complementarity, complements
from support import FREE, build, message, near, new_model, snapshot, solve, values

import pyomo_dcscp as dc
from benchmarks.planted import KINDS, Set, is_irreducible, planted
from pyomo_dcscp.reports.conflict import trials


def names(found):
    return {row.name for row in found.constraints} | {f"{var.name} {side}" for var, side in found.bounds}


def mended(found):
    return {(own["name"], own["relation"]): own["mended"] for own in found.to_dict()["members"]}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("size", "decades"), [(2, 0), (4, 3), (6, 3)])
def test_a_planted_conflict_is_found_in_any_units(kind, size, decades):
    found, plain = dc.conflict(planted(kind, size, 24, size, decades)), planted(kind, size, 24, size)
    rows = [plain.find_component(row.name) for row in found.constraints]
    assert is_irreducible(plain, Set(rows, [(plain.find_component(var.name), side) for var, side in found.bounds]))
    assert found.proven and found.minimal


@pytest.mark.parametrize("kind", KINDS)
def test_a_feasible_model_has_none(kind):
    assert dc.conflict(planted(kind, 4, 24, 0, 2, is_feasible=True)) is None


def test_data_that_misses_a_row_within_its_tolerance_is_no_conflict():
    m = build(lambda x, y: x, lambda x, y: [3 * y == 1, x**2 >= 1], x=(0, 2))
    m.y.fix(0.33333333)
    assert dc.conflict(m) is None


def test_each_change_mends_it_and_the_model_stays():
    m = build(lambda x, y: x, lambda x, y: [x**2 + y**2 <= 1, x + y >= -5], x=(2, 9), y=(-3, 3))
    before = snapshot(m), values(m)
    found = dc.conflict(m)
    assert (found.constraints, found.bounds) == ([m.rows[1]], [(m.x, "lower")])
    assert mended(found) == {("rows[1]", "<="): near(4), ("x", ">="): near(1)}
    assert (snapshot(m), values(m)) == before
    assert "rows[1]" in str(found) and "proven" in str(found)


def test_the_infeasible_message_leads_to_it():
    said = message(solve(build(lambda x, y: x, lambda x, y: [x + y >= 3], x=(0, 1), y=(0, 1))))
    assert "'rows[1]'" in said and "conflict(model)" in said


def test_bounds_that_leave_no_whole_value():
    m = build(lambda x, y: x, x=(0.2, 0.8))
    m.x.domain = pyo.Integers
    assert mended(dc.conflict(m)) == {("x", ">="): 0, ("x", "<="): 1}


def test_a_fixed_variable_that_would_mend_it_is_named_among_many():
    m = new_model(flow=(0, 1))
    m.constant, m.demand = pyo.Var(range(30), initialize=1e-3), pyo.Var(initialize=3)
    m.constant.fix(), m.demand.fix()
    m.supply = pyo.Constraint(expr=m.flow + sum(m.constant.values()) >= m.demand)
    found = dc.conflict(m)
    assert found.fixed[0] is m.demand
    assert mended(found)["demand", "fixed at"] == near(1.03)


@pytest.mark.parametrize(
    "either",
    [
        lambda m: pyo.SOSConstraint(rule=lambda _: ([m.x, m.y], [1, 2]), sos=1),
        lambda m: Complementarity(expr=complements(m.x >= 0, m.y >= 0)),
    ],
    ids=["SOS", "complementarity"],
)
def test_a_set_or_a_pair_is_a_member(either):
    m = build(lambda x, y: x, lambda x, y: [x >= 1, y >= 2, x + y <= 9], x=(0, 5), y=(0, 5))
    m.either = either(m)
    assert names(dc.conflict(m)) == {"either", "rows[1]", "rows[2]"}


def test_a_kernel_model():
    b = pmo.block()
    b.x, b.y = pmo.variable(lb=0, ub=1), pmo.variable(lb=0, ub=1)
    b.most = pmo.constraint(b.x + b.y >= 3)
    assert names(dc.conflict(b)) == {"most", "x upper", "y upper"}


def test_scaling_factors_are_taken():
    m = build(lambda x, y: x, lambda x, y: [x * y == 4e6, y <= 1, x - y >= 0], x=(1, 1e6), y=FREE)
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.x] = m.scaling_factor[m.rows[1]] = 1e-6
    found = dc.conflict(m)
    assert {"rows[1]", "rows[2]", "x upper"} <= names(found)
    assert mended(found)["rows[2]", "<="] == near(4)


def test_one_with_no_proof_says_so():
    found = dc.conflict(build(lambda x, y: x, lambda x, y: [pyo.Expr_if(x >= 0, x + 1, 1 - x) <= 0.5], x=(-5, 5)))
    assert names(found) == {"rows[1]"}
    assert not found.proven and "no proof" in str(found)


def test_a_quick_look_that_misses_a_point_is_put_right(monkeypatch):
    """With no work for a first try, the least violation ends in the start's own well, which is too shallow."""
    monkeypatch.setattr(trials, "QUICK_WORK", 0.0)
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(-10, 10), initialize=0.2), pyo.Var(bounds=(-10, 10), initialize=0.1)
    peak = 2 / (1 + (m.x - 6.3) ** 2 + (m.y - 6.3) ** 2)
    m.well = pyo.Constraint(expr=pyo.cos(3 * m.x) + pyo.cos(3 * m.y) + peak >= 3.5)
    m.fence = pyo.Constraint(expr=m.x + m.y <= 5)
    found = dc.conflict(m)
    assert names(found) == {"well", "fence"} and found.minimal and found.proven
    m.fence.deactivate()
    assert dc.conflict(m) is None


def test_with_no_time_nothing_is_claimed():
    found = dc.conflict(planted("nonconvex", 4, 24, 0), time_limit=0)
    assert not found.proven and not found.minimal and "Time ran out" in str(found)


def test_names_stay_text_in_a_notebook():
    m = new_model(x=(0, 1))
    m.add_component("<b>", pyo.Constraint(expr=m.x >= 2))
    assert "&lt;b&gt;" in dc.conflict(m)._repr_html_()
