import numpy as np
import pyomo.environ as pyo
import pytest
from support import build, near

import pyomo_dcscp as dc
from pyomo_dcscp.bridge.reader import read_model
from pyomo_dcscp.expressions.sweeps import Sweeps


@pytest.fixture
def tape():
    m = build(
        lambda x, y: pyo.log(1 + x * y) * abs(x - 1) + (x + 2 * y) ** 2 + dc.minimum(x**1.5, y, 1),
        lambda x, y: [x * y + 2 * x**2 - y**2 + pyo.exp(-y) <= 3, dc.norm([x - 1, y]) / (1 + x) >= 0.1],
    )
    return read_model(m).problem.tape


def test_the_values_are_the_tapes(tape):
    for x in np.random.default_rng(0).uniform(0, 2, (5, 2)):
        assert Sweeps(tape.layout).at(x).values == near(tape.at(x).values, 1e-12)


@pytest.mark.parametrize("softness", [0, 0.3])
def test_the_gradient_is_that_of_the_weighted_values(tape, softness):
    sweeps, weights = Sweeps(tape.layout), np.array([1.0, -2.0, 0.5])
    blur = np.full(len(tape.layout.numbers), softness) if softness else None
    for x in np.random.default_rng(0).uniform(0.1, 2, (5, 2)):
        slopes = [weights @ (sweeps.at(x + d, blur).values - sweeps.at(x - d, blur).values) for d in 1e-6 * np.eye(2)]
        assert sweeps.at(x, blur).gradient(weights) == near(np.array(slopes) / 2e-6, 1e-6)
