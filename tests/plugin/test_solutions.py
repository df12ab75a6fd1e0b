"""`solutions` hands over each distinct point that a solve has found."""

import pickle
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.util import NoDualsError
from support import build, near, new_model, objective, solve, violation

import pyomo_dcscp as dc


def corners():
    """Concave on a box, with a local minimum at each of its four corners."""
    return build(lambda x, y: -(x**2) - y**2, x=(-1, 2), y=(-3, 4))


def test_each_local_minimum_is_there_once_and_loads():
    found = dc.solutions(solve(m := corners(), starts=40))
    points = [[own.value(m.x), own.value(m.y)] for own in found]
    assert points == [near([2, 4]), near([-1, 4]), near([2, -3]), near([-1, -3])]
    for own in found:
        own.load(m)
        assert objective(m) == near(own.objective, 1e-12)


def test_level_minima_apart_are_two_and_a_flat_valley_is_one():
    assert len(dc.solutions(solve(build(lambda x, y: (x**2 - 1) ** 2 + y**2, x=(-2, 2)), starts=20))) == 2
    assert len(dc.solutions(solve(build(lambda x, y: pyo.atan(x - y) ** 2, x=(-2, 2), y=(-2, 2)), starts=20))) == 1


def test_assignments_of_a_maximum_come_best_first():
    m = new_model(x=(0, 4))
    m.b = pyo.Var(range(3), within=pyo.Binary)
    m.gain = pyo.Objective(expr=pyo.sin(m.x) * (1 + m.b[0]) + m.b[1] / 2 + m.b[2] / 4, sense=pyo.maximize)
    m.few = pyo.Constraint(expr=sum(m.b.values()) <= 2)
    m.b[:] = 0  # a feasible start, from which the search gains
    found = dc.solutions(solve(m, starts=20))
    assignments = [tuple(own.value(b) for b in m.b.values()) for own in found]
    assert assignments[0] == (1, 1, 0) and len(set(assignments)) == len(assignments) > 1
    assert set(assignments) <= set(product((0, 1), repeat=3))
    assert [own.objective for own in found] == sorted((own.objective for own in found), reverse=True)
    for own in found:
        own.load(m)
        assert violation(m) <= 1e-6 and objective(m) == near(own.objective, 1e-12)


@pytest.mark.parametrize("curvature", [0, 1])
def test_after_a_proof_the_further_starts_give_the_next_best_assignments(curvature):
    worths, weights = (5.0, 4.1, 3.3, 2.6, 1.05), (4, 3, 3, 2, 1)
    m = new_model(x=(0, 1))
    m.b = pyo.Var(range(5), within=pyo.Binary)
    m.gain = pyo.Objective(expr=pyo.sum_product(worths, m.b) + m.x - curvature * m.x**2 / 2, sense=pyo.maximize)
    m.room = pyo.Constraint(expr=pyo.sum_product(weights, m.b) <= 7)
    fitting = [own for own in product((0, 1), repeat=5) if np.dot(weights, own) <= 7]
    ranked = sorted((np.dot(worths, own) + 1 - curvature / 2 for own in fitting), reverse=True)
    assert [own.objective for own in dc.solutions(solve(m, starts=5))][:5] == near(ranked[:5])
    assert len(dc.solutions(solve(m, starts=100))) == len(fitting)


def test_there_are_none_without_a_point():
    assert dc.solutions(solve(build(lambda x, y: x, lambda x, y: [x >= 2], x=(0, 1)))) == []


def test_they_survive_pickling_and_load_into_a_copy():
    results, copy = solve(corners(), starts=40), corners()
    for found in dc.solutions(pickle.loads(pickle.dumps(results))), pickle.loads(pickle.dumps(dc.solutions(results))):
        found[2].load(copy)
        assert (len(found), objective(copy), found[3].value(copy.x)) == (4, near(-13), near(-1))
    with pytest.raises(ValueError, match="no variable 'y'"):
        found[0].load(new_model(x=(0, 1)))


def test_the_newer_interface_has_them_in_its_loader():
    m = corners()
    loader = SolverFactory("dcscp").solve(m, starts=40).solution_loader
    assert loader.get_solution_ids() == [0, 1, 2, 3]
    loader.solution(3).load_vars()
    assert objective(m) == near(-10)
    assert loader.get_vars()[m.x] == near(2)
    with pytest.raises(NoDualsError):
        loader.solution(1).get_duals()
