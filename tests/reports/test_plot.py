import io
import sys

import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.opt import SolverResults

import pyomo_dcscp as dc
from models import two_variables

PROGRESS = {"objective", "violation", "step", "penalty"}


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def panels(results):
    figure = dc.plot(results)
    figure.savefig(io.BytesIO(), dpi=30)
    return {axes.get_label(): axes for axes in figure.axes}


def lines(axes):
    return {line.get_label(): line.get_xydata() for line in axes.lines}


def shaded(axes, point):
    return any(path.contains_point(point) for path in axes.collections[0].get_paths())


def test_two_variables_show_the_sets_and_the_path():
    m = two_variables.build()
    results = pyo.SolverFactory("dcscp").solve(m, algorithm="scp")
    drawn = panels(results)
    assert set(drawn) == PROGRESS | {"plane"}
    assert list(drawn["objective"].lines[0].get_ydata()) == [record.objective for record in dc.history(results)]
    plane = drawn["plane"]
    assert lines(plane)["path"][[0, -1]] == pytest.approx(np.array([[0, 0], [m.x.value, m.y.value]]))
    assert shaded(plane, (2.3, 1.8))
    assert not shaded(plane, (2.3, 0))
    first_inner_set = plane.collections[2].get_paths()[0].vertices
    assert abs(first_inner_set[:, 0]) == pytest.approx(2, abs=0.01)


def test_a_curve_with_free_variables_and_awkward_names():
    m = pyo.ConcreteModel()
    m.x = x = pyo.Var(["$a^", "$b^$"], initialize={"$a^": 0.8, "$b^$": 0.6})
    m.cost = pyo.Objective(expr=x["$a^"])
    m.circle = pyo.Constraint(expr=x["$a^"] ** 2 + x["$b^$"] ** 2 == 1)
    plane = panels(SolverFactory("dcscp").solve(m))["plane"]
    assert "feasible set, widened" in plane.get_legend_handles_labels()[1]
    assert np.isfinite([plane.get_xlim(), plane.get_ylim()]).all()


def test_a_search_shows_its_local_optima():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(-1, 2), initialize=-0.5)
    m.cost = pyo.Objective(expr=-(m.x**2))
    results = pyo.SolverFactory("dcscp").solve(m, starts=8, seed=0)
    drawn = panels(results)
    assert set(drawn) == PROGRESS | {"optima", "time"}
    seconds, best = lines(drawn["time"])["best"].T
    assert (np.diff(seconds) >= 0).all()
    assert (np.diff(best) <= 0).all()
    assert (best[0], best[-1]) == pytest.approx((-0.25, -4), abs=0.76)
    assert lines(drawn["optima"])["best"][0] == pytest.approx([results.solver.local_optima[0]["count"], -4])


def test_a_solve_without_iterations_still_draws():
    assert set(panels(pyo.SolverFactory("dcscp").solve(two_variables.build(), timelimit=0))) >= PROGRESS


def test_results_of_another_solver_are_refused():
    with pytest.raises(ValueError, match="dcscp"):
        dc.plot(SolverResults())


def test_without_matplotlib_the_error_names_the_extra(monkeypatch):
    results = pyo.SolverFactory("dcscp").solve(two_variables.build())
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"\[plot\]"):
        dc.plot(results)
