"""The convex submodel as a Pyomo clone: convexify, and a Pyomo solver as the subsolver."""

import pyomo.environ as pyo
import pytest
from pyomo.contrib.appsi.solvers import Highs as AppsiHighs
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from support import (
    FIGURE_1,
    ask_for,
    assert_solves,
    build,
    iterates,
    message,
    near,
    objective,
    snapshot,
    solve,
    start,
    values,
)

import pyomo_dcscp as dc
from models import p9, two_variables


def scip():
    solver = pyo.SolverFactory("scip_direct")
    solver.options.update({"display/verblevel": 0, "numerics/feastol": 1e-9})
    return solver


def started(m, x, y):
    start(m, x=x, y=y)
    return m


def around_two_holes():
    rows = lambda x, y: [x**2 + y**2 >= 1, (x - 1) ** 2 + (y - 1.2) ** 2 >= 0.2, (0.1, x + 3 * y + 1, 9)]  # noqa: E731
    return started(build(lambda x, y: x + 2 * y, rows, x=(0, 3), y=(0.1, 3)), 2, 0.9)


def with_kinks():
    return started(
        build(lambda x, y: 1.3 * abs(x - 0.5) + 2.7 * abs(y), lambda x, y: [abs(x) + y >= 1], x=(-3, 3)), 2, 1
    )


def with_exponentials():
    rows = lambda x, y: [pyo.exp(x) <= y**4 + y + 1, dc.norm([x, y]) <= 3]  # noqa: E731
    return started(build(lambda x, y: 0.5 * y - x, rows, x=(-1, 4), y=(0, 3)), 0, 0.5)


def solved_p9():
    solve(m := p9.build())
    return m


@pytest.mark.parametrize("surplus", FIGURE_1)
def test_solving_the_clone_gives_the_next_iterate(surplus):
    m = two_variables.build(surplus)
    for point in FIGURE_1[surplus]:
        clone = dc.convexify(m)
        scip().solve(clone)
        assert (clone.x.value, clone.y.value) == near(point, 1e-3)
        start(m, x=clone.x.value, y=clone.y.value)


@pytest.mark.parametrize("make", [around_two_holes, with_kinks, with_exponentials, solved_p9, two_variables.build])
def test_the_clone_is_convex_and_the_model_untouched(make):
    m = make()
    before = snapshot(m), values(m)
    clone = dc.convexify(m)
    assert (snapshot(m), values(m)) == before
    assert all(clone.find_component(c.name) is not None for c in m.component_objects((pyo.Var, pyo.Constraint)))
    assert objective(clone) == near(objective(m))
    assert dc.explain(clone).convex or make is with_exponentials  # a cone as |w|^2 <= t^2 is convex only as a set


def test_v_becomes_its_tangent_and_a_convex_row_stays_as_written():
    m = started(two_variables.build(), 1, 1)
    m.disc = pyo.Constraint(expr=m.x**2 + m.y**2 <= 9)
    clone = dc.convexify(m)
    assert str(clone.disc.expr) == str(m.disc.expr)
    start(clone, x=2, y=-1)
    assert clone.c.uslack() == near(4 - 2**2 + (1 + 2 * (-1 - 1)))


def test_a_maximised_objective_keeps_its_sense_and_touches():
    m = started(build(lambda x, y: x**2 - pyo.exp(y), x=(0, 3), y=(0, 3)), 1, 1)
    m.cost.sense = pyo.maximize
    clone = dc.convexify(m)
    start(clone, x=2, y=0)
    assert clone.cost.sense == pyo.maximize
    assert objective(clone) == near(1 + 2 * (2 - 1) - 1)


def test_a_model_whose_variables_are_all_fixed():
    m = two_variables.build()
    m.x.fix(1)
    m.y.fix(1)
    assert objective(dc.convexify(m)) == -3


SOLVERS = {
    "highs": lambda: pyo.SolverFactory("highs"),
    "appsi_highs": lambda: pyo.SolverFactory("appsi_highs"),
    "highs, newer interface": lambda: NewFactory("highs"),
    "highs, APPSI's own interface": AppsiHighs,
    "scip": scip,
}


@pytest.mark.parametrize("algorithm", ["scp", "relaxed", "auto"])
@pytest.mark.parametrize("make", [around_two_holes, with_kinks])
@pytest.mark.parametrize("name", SOLVERS)
def test_a_pyomo_solver_takes_the_same_linear_steps(name, make, algorithm):
    ours, theirs = make(), make()
    ask_for(theirs, "dual")
    expected = iterates(assert_solves(ours, algorithm=algorithm), ours.x, ours.y)
    results = assert_solves(theirs, algorithm=algorithm, subsolver=SOLVERS[name]())
    assert iterates(results, theirs.x, theirs.y) == near(expected)
    assert len(theirs.dual) == len(theirs.rows)


@pytest.mark.parametrize("make", [lambda: two_variables.build(surplus=1), with_exponentials])
def test_scip_takes_the_same_curved_steps(make):
    ours, theirs = make(), make()
    expected = iterates(solve(ours, algorithm="scp", max_iterations=3), ours.x, ours.y)
    results = solve(theirs, algorithm="scp", max_iterations=3, subsolver=scip())
    assert iterates(results, theirs.x, theirs.y) == near(expected, 1e-3)
    assert "scip" in dc.history(results)[0].subsolver


def test_one_clone_serves_every_iteration():
    seen, highs = [], pyo.SolverFactory("highs")

    class Watching:
        available = highs.available

        def solve(self, model, **keywords):
            seen.append(model)
            return highs.solve(model, **keywords)

    m = around_two_holes()
    assert_solves(m, algorithm="scp", subsolver=Watching())
    assert len(seen) > 2
    assert all(clone is seen[0] is not m for clone in seen)


def test_a_pyomo_solver_can_prove_infeasibility():
    m = build(lambda x, y: -x * x, lambda x, y: [x + y >= 3, x + y <= 1, x - y == 0])
    assert "proven" in message(solve(m, algorithm="relaxed", subsolver=scip()))


def test_a_missing_subsolver_is_named():
    with pytest.raises(ValueError, match="baron"):
        solve(around_two_holes(), subsolver=pyo.SolverFactory("baron"))
