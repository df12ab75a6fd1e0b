"""A status never says more than is true of the user's own model."""

import time

import pyomo.environ as pyo
import pytest
from pyomo.opt import SolverResults, SolverStatus, TerminationCondition
from support import (
    CORNER_COST,
    CREEP,
    FIGURE_1,
    NONNEGATIVE,
    assert_proven_infeasible,
    assert_solves,
    build,
    condition,
    inside_hessians,
    message,
    near,
    objective,
    snapshot,
    solve,
    start,
    values,
    violation,
)

import pyomo_dcscp as dc
from models import two_variables

CONVEX = {
    "linear": (lambda: build(lambda x, y: x + y, lambda x, y: [x >= 1, y >= x]), 2),
    "disc": (lambda: build(lambda x, y: x + y, lambda x, y: [x**2 + y**2 <= 2]), -2),
    "exponential": (lambda: build(lambda x, y: pyo.exp(x) + pyo.exp(y), lambda x, y: [x + y == 0]), 2),
    "logarithm": (lambda: build(lambda x, y: x + y, lambda x, y: [pyo.log(x) + pyo.log(y) >= 0]), 2),
    "absolute": (lambda: build(lambda x, y: abs(x - 1) + abs(y - 2), lambda x, y: [x + y <= 1]), 2),
    "defined by an equality": (
        lambda: build(lambda x, y: y, lambda x, y: [y == pyo.exp(x) - 2 * x]),
        2 - 2 * pyo.log(2),
    ),
}


@pytest.mark.parametrize("name", CONVEX)
def test_a_convex_model_is_reported_as_global(name):
    make, value = CONVEX[name]
    assert "global" in message(assert_solves(make(), value))


def test_a_nonconvex_model_is_reported_as_local():
    assert "local" in message(assert_solves(two_variables.build(), CORNER_COST))


def test_a_convex_function_held_equal_is_reported_as_local():
    assert "local" in message(assert_solves(build(lambda x, y: x + y, lambda x, y: [x**2 + y**2 == 2]), -2))


def test_a_short_step_far_from_a_stationary_point_is_not_optimal():
    # Under so large a penalty the steps are below the tolerance from the second on.
    m = two_variables.build()
    results = solve(m, algorithm="dca", penalty=1e4, penalty_growth=1, tolerance=1e-3, max_iterations=20)
    assert not pyo.check_optimal_termination(results)
    assert violation(m) <= 1e-6


@pytest.mark.parametrize("algorithm", ["relaxed", "dca"])
def test_converging_to_an_infeasible_point_is_not_optimal(algorithm):
    results = solve(two_variables.build(), algorithm=algorithm, penalty=0.1, penalty_growth=1, max_iterations=20)
    assert not pyo.check_optimal_termination(results)
    assert "proven" not in message(results)


class Boaster:
    """A Pyomo solver that sets every variable to one number and calls the result optimal."""

    def __init__(self, number):
        self.number = number

    def available(self, exception_flag=False):
        return True

    def solve(self, model, **keywords):
        for variable in model.component_data_objects(pyo.Var):
            variable.set_value(self.number, skip_validation=True)
        results = SolverResults()
        results.solver.status = SolverStatus.ok
        results.solver.termination_condition = TerminationCondition.optimal
        return results


@pytest.mark.parametrize("number", [0, 5], ids=["not stationary", "not feasible"])
def test_a_subsolver_is_not_taken_at_its_word(number):
    m = two_variables.build()
    results = solve(m, subsolver=Boaster(number), algorithm="scp", max_iterations=5)
    assert pyo.check_optimal_termination(results) == (objective(m) == near(CORNER_COST))
    assert violation(m) <= 1e-6


def test_a_coefficient_that_highs_would_drop():
    m = build(lambda x, y: -x + y, lambda x, y: [1e-10 * x + y <= 1], x=(0, 1e12), y=NONNEGATIVE)
    assert_solves(m, -1e10)


def test_a_tighter_feasibility_tolerance_is_met():
    m = build(lambda x, y: x + 2 * y, lambda x, y: [x * y == 1], x=(0.1, 10), y=(0.1, 10))
    assert_solves(m, 8**0.5, feasibility_tolerance=1e-10)
    assert violation(m) <= 1e-10


UNBOUNDED = {
    "linear": lambda: build(lambda x, y: -x - y, lambda x, y: [x - y <= 1], y=NONNEGATIVE),
    "convex": lambda: build(lambda x, y: x**2 - y, lambda x, y: [x <= y]),
    "concave": lambda: build(lambda x, y: y - x**2, x=(1, None), y=(0, 1)),
    "cubic": lambda: build(lambda x, y: x**3 + y**2, x=(None, -1)),
    "along an equality": lambda: build(lambda x, y: -x, lambda x, y: [x - 3 * y == 0.1]),
    "along a curve": lambda: build(lambda x, y: -y, lambda x, y: [y == x**2]),
    "saddle": lambda: build(lambda x, y: x * y),
    "kink": lambda: build(lambda x, y: y**2 - abs(x)),
    "bilinear row": lambda: build(lambda x, y: -x, lambda x, y: [x * y >= 1], x=NONNEGATIVE, y=(0, 1)),
}


@pytest.mark.parametrize("name", UNBOUNDED)
def test_unbounded_models_are_recognised(name):
    assert condition(solve(UNBOUNDED[name]())) == "unbounded"


@pytest.mark.parametrize("x", [NONNEGATIVE, (0, 1)], ids=["far away", "at the edge"])
def test_a_logarithm_that_falls_for_ever_is_not_optimal(x):
    sign = -1 if x is NONNEGATIVE else 1
    assert not pyo.check_optimal_termination(solve(build(lambda x, y: sign * pyo.log(x) + y**2, x=x)))


@pytest.mark.parametrize(
    "make, point, value",
    [
        (lambda: build(lambda x, y: x * y, x=(-1, 1), y=(-1, 1)), (0, 0), -1),
        (lambda: build(lambda x, y: x, lambda x, y: [x**2 + y**2 == 1]), (1, 0), -1),
        (lambda: build(lambda x, y: (y - 1) ** 2 - x**2, x=(0, 1)), (0, 0), -1),
    ],
    ids=["saddle", "maximum on a curve", "flat at a bound"],
)
def test_a_stationary_start_that_is_no_minimum_is_left(make, point, value):
    m = make()
    start(m, x=point[0], y=point[1])
    assert_solves(m, value)


def test_a_distant_optimum_is_not_unbounded():
    assert_solves(build(lambda x, y: -x, lambda x, y: [x * y <= 1e8], x=NONNEGATIVE, y=(1, 2)), -1e8)


def test_an_infeasible_model_with_a_falling_ray_is_not_unbounded():
    assert condition(solve(build(lambda x, y: -y, lambda x, y: [x**2 >= 4], x=(0, 1)))) == "infeasible"


def test_an_empty_convex_part_is_a_proof():
    m = build(lambda x, y: x * y, lambda x, y: [x**2 + y**2 <= 1, x + y >= 3, x * y >= 0.1])
    assert_proven_infeasible(solve(m))


def contradiction():
    m = build(lambda x, y: x**2 + y**2)
    m.harmless = pyo.Constraint(expr=m.x + m.y <= 100)
    m.same_signs = pyo.Constraint(expr=m.x * m.y >= 1)
    m.opposite_signs = pyo.Constraint(expr=m.x * m.y <= -1)
    return m


def test_a_local_infeasibility_names_the_worst_rows_and_claims_no_proof():
    results = solve(contradiction())
    assert condition(results) == "infeasible"
    assert results.solver.status == SolverStatus.warning
    assert "no proof" in message(results)
    assert "_signs" in message(results)
    assert "harmless" not in message(results)


def test_an_empty_subproblem_of_scp_is_no_proof():
    # The tangent at 0.1 asks for x >= 5.05, though x = 1 is feasible.
    m = build(lambda x, y: x, x=(0, 2))
    m.outside = dc.DCConstraint(u=1, v=m.x**2)
    start(m, x=0.1)
    results = solve(m, algorithm="scp")
    assert not pyo.check_optimal_termination(results)
    assert "proven" not in message(results)


@pytest.mark.parametrize("options", [{}, {"max_iterations": 1}, {"timelimit": 0}], ids=str)
def test_a_solve_that_finds_nothing_leaves_the_model_alone(options):
    m = contradiction()
    start(m, x=0.25)
    before = snapshot(m)
    assert not pyo.check_optimal_termination(solve(m, **options))
    assert values(m) == [0.25, None]
    assert snapshot(m) == before


def test_the_iteration_limit_keeps_the_feasible_point():
    m = two_variables.build(surplus=1)
    results = solve(m, algorithm="scp", max_iterations=2)
    assert condition(results) == "maxIterations"
    assert results.solver.iterations == 2
    assert values(m) == near(FIGURE_1[1][1], 2e-4)


def test_a_limit_keeps_the_best_feasible_point_not_the_last():
    m = two_variables.build()
    start(m, x=2, y=-1)
    results = solve(m, algorithm="relaxed", penalty=0.01, penalty_growth=1, max_iterations=1)
    assert condition(results) == "maxIterations"
    assert dc.history(results)[-1].violation > 0.1
    assert values(m) == [2, -1]


def test_the_time_limit_keeps_the_feasible_point():
    m = two_variables.build()
    results = solve(m, timelimit=1, callback=lambda record: time.sleep(1), **CREEP)
    assert condition(results) == "maxTimeLimit"
    assert results.solver.iterations == 1
    assert violation(m) <= 1e-6
    assert objective(m) < -7.9


def test_the_time_limit_reaches_inside_a_subproblem():
    # One subproblem solves this model, after some forty Newton steps.
    m = build(lambda x, y: pyo.exp(x) - x + y**2)
    start(m, x=40, y=1)
    naps = [0.5]
    with inside_hessians(lambda: naps and time.sleep(naps.pop())):
        results = solve(m, subsolver="ipopt", timelimit=0.5)
    assert condition(results) == "maxTimeLimit"
    assert m.x.value > 1


@pytest.mark.parametrize("x", [-3, -2, 0.5, 2, 3.1])
def test_the_answer_is_never_worse_than_a_feasible_start(x):
    m = build(lambda x, y: pyo.sin(5 * x) + 0.1 * x**2 + y, lambda x, y: [x**2 + y >= 0.25], x=(-4, 4), y=(0, 1))
    start(m, x=x, y=0)
    before = objective(m)
    assert_solves(m)
    assert objective(m) <= before + 1e-9


def test_a_failing_highs_gives_way_to_another_engine(monkeypatch):
    import highspy

    monkeypatch.setattr(highspy.Highs, "run", lambda self: highspy.HighsStatus.kError)
    make, value = CONVEX["linear"]
    results = assert_solves(make(), value)
    assert "highs" not in {record.subsolver for record in dc.history(results)}


def test_a_failing_clarabel_gives_way_to_another_engine(monkeypatch):
    import clarabel

    real = clarabel.DefaultSolver

    def hobbled(*arguments):
        arguments[-1].max_iter = 1
        return real(*arguments)

    monkeypatch.setattr(clarabel, "DefaultSolver", hobbled)
    assert_solves(two_variables.build(), CORNER_COST, algorithm="scp")
