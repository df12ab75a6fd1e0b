"""Our own interior point steps end where Ipopt's do, and Ipopt takes over when they give up."""

import pyomo.environ as pyo
import pytest
from support import ask_for, assert_solves, near, objective, values

from benchmarks.applications import PowerFlow
from benchmarks.problems import Nmpc
from benchmarks.without import without
from pyomo_dcscp.descent.newton import polish
from pyomo_dcscp.engines import nlp
from pyomo_dcscp.engines.barrier import steps


@pytest.fixture
def answers(monkeypatch):
    seen = []
    monkeypatch.setattr(polish, "barrier_steps", lambda *given: seen.append(steps.barrier_steps(*given)) or seen[-1])
    return seen


def grid():
    """With its flat start it would get Ipopt's own run."""
    m = PowerFlow(9).model()
    for var in m.component_data_objects(pyo.Var):
        var.value = var.value if var.fixed else None
    return m


def rope(links=400):
    """An elastic one over a floor. It has equations, inequalities, a range, and a variable that its bounds pin."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(links + 1), initialize=lambda _, k: k / links)
    m.y = pyo.Var(range(links + 1), bounds=(-0.25, None), initialize=lambda _, k: -k * (links - k) / links**2)
    m.y[0].bounds = 0, 0
    m.ends = pyo.ConstraintList(rule=[m.x[0] == 0, m.x[links] == 1, (0.1, m.y[links], 0.2)])
    m.stretch = pyo.Var(range(links), initialize=0)
    m.length = pyo.Constraint(
        range(links), rule=lambda m, k: m.stretch[k] == pyo.cosh(links * (m.y[k + 1] - m.y[k])) + m.x[k] ** 2
    )
    m.even = pyo.Constraint(range(1, links), rule=lambda m, k: m.x[k + 1] - m.x[k] >= 0.5 / links)
    m.energy = pyo.Objective(expr=sum(5 * m.y[k] + m.stretch[k] for k in range(links)) / links)
    return m


@pytest.mark.parametrize("build", [grid, lambda: Nmpc(400).model(), rope])
def test_the_point_and_the_duals_are_ipopts(build, answers):
    ours, theirs = build(), build()
    for m in (ours, theirs):
        ask_for(m, "dual")
    assert_solves(ours, escape=False)
    assert [answer.code for answer in answers] == [nlp.SOLVED]
    with without("barrier_steps"):
        assert_solves(theirs, escape=False)
    assert objective(ours) == near(objective(theirs), 1e-6)
    assert values(ours) == near(values(theirs), 1e-3)
    assert list(ours.dual.values()) == near(list(theirs.dual.values()), 1e-3)


def test_when_they_give_up_the_answer_is_ipopts_to_the_digit(answers, monkeypatch):
    monkeypatch.setattr(steps, "STEPS", 3)
    assert_solves(ours := grid(), escape=False)
    assert answers == [None]
    with without("barrier_steps"):
        assert_solves(theirs := grid(), escape=False)
    assert values(ours) == values(theirs)


def test_an_option_of_ipopts_asks_for_ipopt(answers):
    assert_solves(grid(), escape=False, options={"mu_strategy": "adaptive"})
    assert answers == []
