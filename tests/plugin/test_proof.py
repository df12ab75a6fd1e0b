import json
import threading

import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements
from support import (
    CREEP,
    ask_for,
    assert_proven_infeasible,
    assert_solves,
    build,
    condition,
    message,
    near,
    objective,
    solve,
    start,
)

from models import two_variables
from pyomo_dcscp.cli import main
from pyomo_dcscp.plugin import proof


def two_wells(sense=1):
    """The start lies in the higher one."""
    m = build(lambda x, y: sense * ((x**2 - 1) ** 2 + x / 2 + y), lambda x, y: [y >= 2], x=(-2, 2), y=(0, 5))
    m.cost.sense = sense
    start(m, x=1, y=2)
    return m


@pytest.fixture
def scip_says(monkeypatch):
    """For answers that the real SCIP gives only by mistake."""

    def says(**answer):
        def execute(job, _):
            unit = job.model.row_units[0]
            assert job.model.origin == 0
            return answer | {name: answer[name] / unit for name in ("bound", "objective") if name in answer}

        monkeypatch.setattr(proof, "execute", execute)

    return says


def test_scip_finds_a_better_point_and_proves_it():
    m = two_wells(-1)
    ask_for(m, "dual")
    results = assert_solves(m, -1.485246, prove=True)
    assert all(words in message(results) for words in ("global", "SCIP's own bound", "SCIP found this point"))
    assert results.problem.lower_bound <= results.problem.upper_bound == near(-1.485246, 1e-4)
    assert results.solver.gap <= 1e-4
    assert m.dual[m.rows[1]] == near(-1)


def test_scip_gets_the_model_in_units_that_suit_it_and_nothing_else_of_the_users():
    m = build(lambda x, y: 1e-12 * (((x / 3e-10) ** 2 - 1) ** 2 + x / 6e-10 + 2), x=(-6e-10, 6e-10))
    start(m, x=3e-10)
    m.lock = threading.Lock()  # which no pickle takes
    results = solve(m, prove=True)
    assert "global" in message(results)
    assert [results.problem.lower_bound / 1e-12, objective(m) / 1e-12] == near([1.485246] * 2, 1e-4)


def test_scip_takes_complementarity_and_ordered_sets():
    m = build(lambda x, y: pyo.cos(2 * x) - y + x / 9, x=(0, 6), y=(0, 0.5))
    m.z = pyo.Var(range(3), bounds=(0, 1))
    m.either, m.one = Complementarity(expr=complements(m.x >= 0, m.y >= 0)), pyo.SOSConstraint(var=m.z, sos=1)
    m.cost.expr -= m.z[0] + 3 * m.z[1] + 2 * m.z[2]
    assert "SCIP's own bound" in message(assert_solves(m, -3.827011, prove=True))


def test_a_gap_stops_scip():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(25), bounds=(-3, 3), initialize=1)
    m.cost = pyo.Objective(expr=400 + sum(pyo.sin(i + m.x[i] * m.x[j]) for i in m.x for j in range(max(i - 4, 0), i)))
    results = assert_solves(m, prove=True, rel_gap=0.3, time_limit=100)
    assert "within the gap" in message(results)
    assert 1e-3 < results.solver.gap <= 0.3


def test_scip_gets_half_of_the_time_limit(scip_says):
    scip_says(status="time limit", bound=-20.0)
    results = solve(two_variables.build(), prove=True, time_limit=1, **CREEP)
    assert (condition(results), results.problem.lower_bound) == ("maxTimeLimit", -20)


def test_scips_word_is_not_taken_on_numbers_beyond_it(scip_says):
    scip_says(status="infeasible")
    m = build(lambda x, y: x, lambda x, y: [x * y == 1, x**2 + y**2 == 1.5])
    m.n = pyo.Var(within=pyo.Binary)
    m.wild = pyo.Constraint(expr=m.x + 1e15 * m.n * m.n <= 1e15)
    assert all(words in message(solve(m, prove=True)) for words in ("no proof", "'wild' lie too far apart"))


def test_scip_proves_infeasibility():
    assert_proven_infeasible(solve(build(lambda x, y: x, lambda x, y: [x * y == 1, x**2 + y**2 == 1.5]), prove=True))


def test_an_integer_model_by_the_command(tmp_path, capsys):
    (path := tmp_path / "tanks.py").write_text(
        "from pyomo.environ import *\n"
        "m = ConcreteModel()\n"
        "m.n, m.r = Var(within=Integers, bounds=(1, 8)), Var(bounds=(0.5, 2))\n"
        "m.cost, m.volume = Objective(expr=m.n * (4 + m.r**2)), Constraint(expr=m.n * m.r**3 >= 20)\n"
    )
    assert main(["solve", str(path), "--prove", "--json", "-t", "60"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert "SCIP's own bound" in answer["message"]
    assert (answer["variables"]["n"], answer["bound"]) == (3, near(answer["objective"], 1e-4))


@pytest.mark.parametrize(
    ("answer", "words", "bound"),
    [
        ({"status": "optimal", "bound": 3.0}, "is dropped", None),
        ({"status": "infeasible"}, "refutes", None),
        ({"status": "failed", "message": "It crashed."}, "It crashed", None),
        ({"status": "time limit", "bound": 1.0}, "SCIP's bound is 1, a gap of 59.7%", 1),
    ],
)
def test_what_scip_says_is_checked(scip_says, answer, words, bound):
    scip_says(**answer)
    results = assert_solves(two_wells(), 2.483251, prove=True)
    assert words in message(results)
    assert "global" not in message(results)
    assert results.problem.lower_bound == (bound or -float("inf"))


def test_a_point_of_scips_that_is_not_feasible_is_not_loaded(scip_says):
    scip_says(status="optimal", bound=0.4, feasible=True, objective=0.5, point={"x[0]": 1.0, "x[1]": 0.0})
    assert "SCIP found" not in message(assert_solves(two_wells(), 2.483251, prove=True))


def test_scip_is_spared_where_we_have_a_proof_or_no_time(scip_says):
    scip_says()
    assert "convex model" in message(solve(build(lambda x, y: x**2 + y**2), prove=True))
    results = solve(two_wells(), prove=True, time_limit=0)
    assert (condition(results), "No time was left" in message(results)) == ("maxTimeLimit", True)


def test_without_the_extra(monkeypatch):
    monkeypatch.setattr(proof, "find_spec", lambda name: None)
    with pytest.raises(ValueError, match="pip install pyscipopt"):
        pyo.SolverFactory("dcscp").solve(two_wells(), prove=True)
