"""What surrounds the solver's name in existing scripts: the command line, suffixes, extensions and meta-solvers."""

import json

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from pyomo.gdp import Disjunction
from support import (
    CORNER,
    CORNER_COST,
    FREE,
    NONNEGATIVE,
    ask_for,
    assert_solves,
    condition,
    near,
    new_model,
    objective,
    run_python,
    solve,
    start,
    values,
)

from models import two_variables

# It does not import the solver: the pyomo command must find that by itself.
MODEL_FILE = """
import pyomo.environ as pyo

model = pyo.AbstractModel()
model.limit = pyo.Param()
model.x = pyo.Var(bounds=(-3, 3), initialize=0)
model.y = pyo.Var(bounds=(-2, 2), initialize=0)
model.cost = pyo.Objective(rule=lambda m: -4 * m.x + m.y)
model.c = pyo.Constraint(rule=lambda m: m.x**2 - m.y**2 <= m.limit)
"""
PYOMO_COMMAND = "import sys; from pyomo.scripting.pyomo_main import main_console_script as main; sys.exit(main())"


@pytest.mark.parametrize(
    "options, status, point",
    [
        ([], "optimal", CORNER),
        (["--solver-options=algorithm=scp max_iterations=1"], "maxIterations", (2, -2)),
    ],
    ids=["defaults", "solver-options"],
)
def test_the_pyomo_command(options, status, point, tmp_path):
    (tmp_path / "model.py").write_text(MODEL_FILE)
    (tmp_path / "data.dat").write_text("param limit := 4;\n")
    arguments = ["solve", "--solver=dcscp", *options, "--save-results=out.json", "--results-format=json"]
    run_python("-c", PYOMO_COMMAND, *arguments, "model.py", "data.dat", cwd=tmp_path)
    written = json.loads((tmp_path / "out.json").read_text())
    assert written["Solver"][0]["Termination condition"] == status
    assert [written["Solution"][1]["Variable"][name]["Value"] for name in "xy"] == near(point, 1e-4)


def test_instances_of_an_abstract_model():
    m = pyo.AbstractModel()
    m.plots = pyo.Set()
    m.area = pyo.Param(m.plots)
    m.width = pyo.Var(m.plots, within=pyo.NonNegativeReals)
    m.depth = pyo.Var(m.plots, within=pyo.NonNegativeReals)
    m.fence = pyo.Objective(rule=lambda m: sum(m.width[p] + m.depth[p] for p in m.plots))
    m.enough = pyo.Constraint(m.plots, rule=lambda m, p: m.width[p] * m.depth[p] >= m.area[p])
    for area, fence in [({"a": 4, "b": 9}, 10), ({"c": 16}, 8)]:
        assert_solves(m.create_instance({None: {"plots": {None: list(area)}, "area": area}}), fence)


def test_a_later_load_brings_the_duals_too():
    m = two_variables.build()
    ask_for(m, "dual", "rc")
    results = solve(m, load_solutions=False)
    assert len(m.dual) == 0
    m.solutions.load_from(results)
    assert values(m) == near(CORNER)
    assert m.dual[m.c] == near(-(0.5**0.5))
    assert m.rc[m.y] == near(1 + 8**0.5)


def test_a_later_load_without_an_objective():
    m = new_model(x=NONNEGATIVE)
    m.c = pyo.Constraint(expr=m.x**2 == 9)
    m.solutions.load_from(solve(m, load_solutions=False))
    assert m.x.value == near(3)


def test_loading_infeasible_results_changes_nothing():
    m = new_model(x=(0, 1))
    m.c = pyo.Constraint(expr=m.x >= 2)
    start(m, x=0.5)
    m.solutions.load_from(solve(m, load_solutions=False))
    assert m.x.value == 0.5


@pytest.mark.parametrize(
    "keywords",
    [
        {"warmstart": True},
        {"keepfiles": False},
        {"symbolic_solver_labels": True},
        {"report_timing": True},
        {"timelimit": 60},
        {"timelimit": None},
        {"time_limit": 60},
        {"suffixes": ["dual"]},
        {"logfile": None},
        {"options": {}},
        {"options_string": "algorithm=scp"},
    ],
    ids=str,
)
def test_keywords_that_scripts_pass(keywords):
    assert_solves(two_variables.build(), CORNER_COST, **keywords)


@pytest.mark.parametrize("solver_io", [None, "python", "nl"])
def test_solver_io_and_use_as_a_context_manager(solver_io):
    with pyo.SolverFactory("dcscp", solver_io=solver_io) as solver:
        assert condition(solver.solve(two_variables.build())) == "optimal"


def test_logfile_gets_the_log_and_the_screen_does_not(tmp_path, capfd):
    solve(two_variables.build(), logfile=str(tmp_path / "run.log"))
    assert "1331" in (tmp_path / "run.log").read_text().replace(".", "")  # the optimal value, in any notation
    assert capfd.readouterr().out == ""


def test_results_can_be_written(tmp_path):
    results = solve(two_variables.build())
    results.write(filename=str(tmp_path / "results.json"), format="json")
    assert json.loads((tmp_path / "results.json").read_text())["Solver"][0]["Termination condition"] == "optimal"


def with_every_kind_of_limit(sense):
    """At the solution each limit is active, and each has a Param of its own."""
    m = pyo.ConcreteModel()
    limits = {"product": 1, "outside": 1, "curve": -0.5, "band": 3, "floor": -1, "ceiling": 1}
    m.limit = limit = pyo.Param(list(limits), initialize=limits, mutable=True)
    m.x = x = pyo.Var(range(5), initialize=1)
    m.low = pyo.Var(bounds=(limit["floor"], None))
    m.high = pyo.Var(bounds=(None, limit["ceiling"]))
    distance = sum((x[i] - target) ** 2 for i, target in enumerate([1.5, 1.2, 0.2, 0.1, 3]))
    m.cost = pyo.Objective(expr=int(sense) * (distance + (m.low + 2) ** 2 + (m.high - 3) ** 2), sense=sense)
    m.product = pyo.Constraint(expr=x[0] * x[1] <= limit["product"])
    m.outside = pyo.Constraint(expr=x[2] ** 2 + x[3] ** 2 >= limit["outside"])
    m.curve = pyo.Constraint(expr=x[3] - x[0] ** 2 == limit["curve"])
    m.band = pyo.Constraint(expr=(0, x[2] + x[4] + 0.1 * m.high, limit["band"]))
    ask_for(m, "dual", "rc", "ipopt_zL_out", "ipopt_zU_out")
    return m


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize], ids=["min", "max"])
def test_multipliers_are_the_slopes_of_the_optimal_value(sense):
    m, step = with_every_kind_of_limit(sense), 0.005
    assert_solves(m)
    reported = {row.name: m.dual[row] for row in m.component_data_objects(pyo.Constraint)}
    reported |= {"floor": m.rc[m.low], "ceiling": m.rc[m.high]}
    for name, multiplier in reported.items():
        ends = []
        for shift in (-step, step):
            shifted = m.clone()
            shifted.limit[name] = m.limit[name].value + shift
            assert_solves(shifted)
            ends.append(objective(shifted))
        assert abs(multiplier) > 0.01, name
        assert multiplier == near((ends[1] - ends[0]) / (2 * step), 2e-3), name


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize], ids=["min", "max"])
def test_ipopts_bound_suffixes(sense):
    m = with_every_kind_of_limit(sense)
    assert_solves(m)
    assert m.ipopt_zL_out[m.low] == near(2 * int(sense))
    assert m.ipopt_zU_out[m.high] == near(m.rc[m.high])
    assert m.ipopt_zU_out.get(m.low, 0) == near(0)
    assert m.ipopt_zL_out.get(m.high, 0) == near(0)


def test_a_row_that_acts_as_a_bound_keeps_its_dual():
    m = new_model(x=NONNEGATIVE)
    m.cost = pyo.Objective(expr=m.x**3)
    m.c = pyo.Constraint(expr=2 * m.x >= 4)
    ask_for(m, "dual", "rc")
    assert_solves(m, 8)
    assert (m.dual[m.c], m.rc[m.x]) == near((6, 0), 1e-4)


def test_scaling_factors_change_neither_the_answer_nor_the_duals():
    m = two_variables.build()
    ask_for(m, "dual")
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor.update([(m.x, 100), (m.y, 0.01), (m.c, 1e3), (m.cost, 0.1)])
    assert_solves(m, CORNER_COST)
    assert m.dual[m.c] == near(-(0.5**0.5))


def test_units():
    pytest.importorskip("pint")
    units = pyo.units
    m = pyo.ConcreteModel()
    m.width = pyo.Var(bounds=NONNEGATIVE, units=units.m)
    m.depth = pyo.Var(bounds=NONNEGATIVE, units=units.cm)
    depth = units.convert(m.depth, to_units=units.m)
    m.fence = pyo.Objective(expr=m.width + depth)
    m.area = pyo.Constraint(expr=m.width * depth >= 4 * units.m**2)
    assert_solves(m, 4)
    assert values(m) == near([2, 200], 1e-4)


def test_optimal_control_by_collocation():
    """With y = x^2 this is y' = u under the cost of y^2 + u^2, whose least value is tanh 1."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.x = pyo.Var(m.t, bounds=(0.1, 2), initialize=1)
    m.u = pyo.Var(m.t)
    m.rate = DerivativeVar(m.x)
    m.law = pyo.Constraint(m.t, rule=lambda m, t: 2 * m.x[t] * m.rate[t] == m.u[t])
    m.spent = pyo.Var(m.t)
    m.spending = DerivativeVar(m.spent)
    m.effort = pyo.Constraint(m.t, rule=lambda m, t: m.spending[t] == m.x[t] ** 4 + m.u[t] ** 2)
    m.cost = pyo.Objective(expr=m.spent[1])
    m.spent[0].fix(0)
    m.x[0].fix(1)
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=10, ncp=2)
    assert_solves(m)
    assert objective(m) == near(np.tanh(1), 1e-3)
    assert m.x[1].value ** 2 == near(1 / np.cosh(1), 1e-3)


def test_a_discretized_integral():
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.x = pyo.Var(m.t, bounds=NONNEGATIVE)
    m.above = pyo.Constraint(m.t, rule=lambda m, t: m.x[t] ** 2 >= (1 + t) ** 2)
    m.area = Integral(m.t, wrt=m.t, rule=lambda m, t: m.x[t])
    m.cost = pyo.Objective(rule=lambda m: m.area)
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=5)
    assert_solves(m, 1.5)


def test_inside_gdpopt_with_one_choice_infeasible():
    m = new_model(x=(0, 5), y=(0, 5))
    m.cost = pyo.Objective(expr=m.x + m.y)
    m.choice = Disjunction(expr=[[m.x * m.y >= 9], [m.x * m.y >= 30], [m.x * m.y >= 4]])
    results = pyo.SolverFactory("gdpopt.enumerate").solve(m, nlp_solver="dcscp", mip_solver="appsi_highs")
    assert condition(results) == "optimal"
    assert objective(m) == near(4)
    assert m.choice.disjuncts[2].indicator_var.value


def test_inside_multistart():
    m = new_model(x=(-1, 2))
    m.cost = pyo.Objective(expr=-(m.x**2))
    start(m, x=-0.9)
    results = pyo.SolverFactory("multistart").solve(m, solver="dcscp", strategy="midpoint", iterations=2)
    assert condition(results) == "optimal"
    assert m.x.value == near(2)


def test_one_solver_follows_a_changing_model():
    m = new_model(x=NONNEGATIVE, y=NONNEGATIVE)
    m.area = pyo.Param(initialize=4, mutable=True)
    m.price = pyo.Param(initialize=1, mutable=True)
    m.cost = pyo.Objective(expr=m.x + m.price * m.y)
    m.enough = pyo.Constraint(expr=m.x * m.y >= m.area)
    m.extra = pyo.ConstraintList()
    changes = [
        (lambda: None, 4),
        (lambda: m.area.set_value(9), 6),
        (lambda: m.price.set_value(4), 12),
        (lambda: m.x.setub(3), 15),
        (lambda: m.y.fix(9), 37),
        (lambda: m.y.unfix(), 15),
        (lambda: m.extra.add(m.y >= 4.5), 20),
        (lambda: m.enough.deactivate(), 18),
        (lambda: m.cost.set_value(m.y - m.x**2), -4.5),
    ]
    solver = pyo.SolverFactory("dcscp")
    for change, value in changes:
        change()
        assert condition(solver.solve(m)) == "optimal"
        assert objective(m) == near(value)


def test_a_dual_of_a_dropped_row_does_not_linger():
    m = new_model(x=FREE)
    m.cost = pyo.Objective(expr=m.x**2)
    m.c = pyo.Constraint(expr=m.x >= 1)
    ask_for(m, "dual")
    assert_solves(m, 1)
    m.c.deactivate()
    assert_solves(m, 0)
    assert m.c not in m.dual
