"""Small models on which solvers are known to break their contract with Pyomo."""

import signal

import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements
from support import (
    CORNER_COST,
    CREEP,
    FREE,
    NONNEGATIVE,
    ask_for,
    assert_proven_infeasible,
    assert_solves,
    condition,
    inside_hessians,
    message,
    near,
    new_model,
    objective,
    solve,
    start,
    values,
    violation,
)

from models import two_variables


def test_failure_does_not_look_like_success():
    m = new_model(x=(0, 1))
    m.cost = pyo.Objective(expr=m.x)
    m.too_far = pyo.Constraint(expr=m.x**2 >= 4)
    results = solve(m)
    assert condition(results) == "infeasible"
    assert not pyo.check_optimal_termination(results)
    assert "too_far" in message(results)


def test_infeasibility_is_returned_not_raised():
    m = new_model(x=FREE)
    m.cost = pyo.Objective(expr=m.x)
    m.above = pyo.Constraint(expr=m.x >= 2)
    m.below = pyo.Constraint(expr=m.x <= 1)
    assert_proven_infeasible(solve(m))


@pytest.mark.parametrize("sign, sense", [(1, pyo.minimize), (-1, pyo.maximize)], ids=["min", "max"])
def test_the_sign_of_a_dual(sign, sense):
    m = new_model(x=NONNEGATIVE)
    m.cost = pyo.Objective(expr=sign * m.x, sense=sense)
    m.c = pyo.Constraint(expr=m.x**2 >= 4)
    ask_for(m, "dual")
    assert_solves(m, 2 * sign)
    assert m.dual[m.c] == near(0.25 * sign)


@pytest.mark.parametrize("a, x, dual", [(0.5, 1, 0.5), (3, 2, -0.5)])
def test_the_dual_of_a_range(a, x, dual):
    m = new_model(x=FREE, y=FREE)
    m.cost = pyo.Objective(expr=(m.x - a) ** 2 + m.y**2)
    m.ring = pyo.Constraint(expr=(1, m.x**2 + m.y**2, 4))
    ask_for(m, "dual")
    assert_solves(m)
    assert values(m) == near([x, 0], 1e-4)
    assert m.dual[m.ring] == near(dual, 1e-4)


def test_a_solver_object_keeps_no_stale_state():
    m = new_model(x=FREE, y=FREE)
    m.cost = pyo.Objective(expr=(m.x - 2) ** 2 + (m.y - 2) ** 2)
    m.c = pyo.Constraint(expr=m.x * m.y <= 1)
    solver = pyo.SolverFactory("dcscp")
    for y, value in [(1, 2), (0.25, 3.0625)]:
        m.y.fix(y)
        assert condition(solver.solve(m)) == "optimal"
        assert objective(m) == near(value)


def test_a_variable_on_a_deactivated_block():
    m = pyo.ConcreteModel()
    m.b = pyo.Block()
    m.b.y = pyo.Var(bounds=NONNEGATIVE)
    m.b.c = pyo.Constraint(expr=m.b.y >= 9)
    m.b.deactivate()
    m.cost = pyo.Objective(expr=m.b.y)
    m.c = pyo.Constraint(expr=m.b.y**2 >= 4)
    assert_solves(m, 2)


def with_a_constant_row(x):
    m = new_model(x=FREE, y=(1, 2))
    m.cost = pyo.Objective(expr=m.y)
    m.settled = pyo.Constraint(expr=m.x**2 >= 4)
    m.x.fix(x)
    ask_for(m, "dual")
    return m


def test_a_constant_row_that_holds():
    m = with_a_constant_row(3)
    assert_solves(m, 1)
    assert m.dual[m.settled] == 0


def test_a_constant_row_that_fails():
    results = solve(with_a_constant_row(1))
    assert_proven_infeasible(results)
    assert "settled" in message(results)


def test_an_unused_variable_keeps_its_value_and_is_stale():
    m = new_model(y=FREE, z=FREE)
    m.cost = pyo.Objective(expr=m.y)
    m.c = pyo.Constraint(expr=m.y >= 1)
    start(m, z=7)
    assert_solves(m, 1)
    assert m.z.value == 7
    assert m.z.stale
    assert not m.y.stale


def test_nothing_is_loaded_until_asked():
    m = two_variables.build()
    results = solve(m, load_solutions=False)
    assert values(m) == [0, 0]
    m.solutions.load_from(results)
    assert objective(m) == near(CORNER_COST)


def test_complementarity_is_not_ignored():
    m = new_model(x=FREE, y=FREE)
    m.cost = pyo.Objective(expr=(m.x - 1) ** 2 + (m.y - 1) ** 2)
    m.pair = Complementarity(expr=complements(0 <= m.x, m.y >= 0))
    assert_solves(m, 1)
    assert sorted(values(m)) == near([0, 1], 1e-4)


def test_a_disjunction_is_not_ignored():
    m = new_model(x=FREE)
    m.cost = pyo.Objective(expr=(m.x - 3) ** 2)
    m.either = Disjunction(expr=[[m.x <= 1], [m.x >= 4]])
    with pytest.raises(ValueError, match="either") as refusal:
        solve(m)
    assert "gdp" in str(refusal.value).lower()


def decay():
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.x = pyo.Var(m.t, bounds=NONNEGATIVE)
    m.rate = DerivativeVar(m.x)
    m.law = pyo.Constraint(m.t, rule=lambda m, t: m.rate[t] == -(m.x[t] ** 2))
    m.x[0].fix(1)
    return m


def test_a_discretized_derivative():
    m = decay()
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=1, scheme="BACKWARD")
    assert_solves(m)
    assert m.x[1].value == near(0.618034)


def test_a_derivative_that_is_not_discretized():
    with pytest.raises(ValueError, match="rate") as refusal:
        solve(decay())
    assert "discreti" in str(refusal.value).lower()


def test_a_time_limit_lasts_for_one_call():
    m, solver = two_variables.build(), pyo.SolverFactory("dcscp")
    assert condition(solver.solve(m, timelimit=0)) == "maxTimeLimit"
    assert condition(solver.solve(m)) == "optimal"


def test_time_does_not_add_up_over_solves():
    m = new_model(x=NONNEGATIVE, y=NONNEGATIVE)
    m.cost = pyo.Objective(expr=m.x + 2 * m.y)
    m.c = pyo.Constraint(expr=m.x + m.y >= 1)
    solver = pyo.SolverFactory("dcscp")
    assert {condition(solver.solve(m, timelimit=0.5)) for _ in range(200)} == {"optimal"}


@pytest.fixture
def usual_ctrl_c():
    """A shell starts background jobs with SIGINT ignored."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def test_ctrl_c_in_a_hessian_callback_is_not_lost(usual_ctrl_c):
    m, records, pressed_at = two_variables.build(), [], []

    def press_once():
        if len(records) >= 3 and not pressed_at:
            pressed_at.append(len(records))
            signal.raise_signal(signal.SIGINT)

    try:
        with inside_hessians(press_once):
            results = solve(m, subsolver="ipopt", callback=records.append, **CREEP | {"max_iterations": 20})
    except KeyboardInterrupt:
        pytest.fail("the interrupt escaped from solve")
    assert condition(results) == "userInterrupt"
    assert len(records) <= pressed_at[0] + 1
    assert violation(m) <= 1e-6
    assert objective(m) == near(min(record.objective for record in records if record.violation <= 1e-6), 1e-7)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("subsolver", ["auto", "ipopt"])
def test_a_stray_options_file_changes_nothing(subsolver, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    clean, stray = two_variables.build(), two_variables.build()
    assert_solves(clean, CORNER_COST, subsolver=subsolver)
    (tmp_path / "ipopt.opt").write_text("tol 1e3\ncompl_inf_tol 1e3\ndual_inf_tol 1e3\n")
    assert_solves(stray, CORNER_COST, subsolver=subsolver)
    assert values(stray) == near(values(clean), 1e-10)
