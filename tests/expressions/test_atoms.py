"""Each atom, against finite differences and against the shape that it is known to have."""

import numpy as np
import pytest

from pyomo_dcscp.expressions.atoms import AFFINE, ATOMS, CONCAVE, CONVEX, FALLING, RISING, UNKNOWN

# atom, parameter, interval, monotonicity, curvature
TABLE = [
    ("identity", 0, (-2, 2), RISING, AFFINE),
    ("square", 0, (-2, 3), UNKNOWN, CONVEX),
    ("square", 0, (-2, 0), FALLING, CONVEX),
    ("power", 3, (0, 2), RISING, CONVEX),
    ("power", 3, (-2, 0), RISING, CONCAVE),
    ("power", 3, (-1, 2), RISING, UNKNOWN),
    ("power", 4, (-1, 2), UNKNOWN, CONVEX),
    ("power", 0.5, (0, 4), RISING, CONCAVE),
    ("power", 1.5, (0, 4), RISING, CONVEX),
    ("power", -1, (0.5, 4), FALLING, CONVEX),
    ("power", -1, (-4, -0.5), FALLING, CONCAVE),
    ("abs_power", 1.852, (-1, 2), UNKNOWN, CONVEX),
    ("signed_power", 2, (-1, 2), RISING, UNKNOWN),
    ("signed_power", 1.852, (-2, 0), RISING, CONCAVE),
    ("positive_power", 2, (-1, 2), RISING, CONVEX),
    ("exp", 0, (-3, 3), RISING, CONVEX),
    ("log", 0, (0.1, 9), RISING, CONCAVE),
    ("xlogx", 0, (0.1, 9), UNKNOWN, CONVEX),
    ("sin", 0, (0, 3), UNKNOWN, CONCAVE),
    ("sin", 0, (-1, 1), RISING, UNKNOWN),
    ("sin", 0, (0, 13), UNKNOWN, UNKNOWN),
    ("cos", 0, (2, 3), FALLING, CONVEX),
    ("tan", 0, (0, 1.4), RISING, CONVEX),
    ("asin", 0, (0, 0.9), RISING, CONVEX),
    ("acos", 0, (0, 0.9), FALLING, CONCAVE),
    ("atan", 0, (0, 5), RISING, CONCAVE),
    ("sinh", 0, (-3, 0), RISING, CONCAVE),
    ("cosh", 0, (-3, 2), UNKNOWN, CONVEX),
    ("tanh", 0, (-1, 2), RISING, UNKNOWN),
    ("asinh", 0, (-3, 0), RISING, CONVEX),
    ("acosh", 0, (1.1, 5), RISING, CONCAVE),
    ("atanh", 0, (0, 0.9), RISING, CONVEX),
]


def test_every_atom_has_a_row():
    assert {row[0] for row in TABLE} == set(ATOMS)


@pytest.mark.parametrize("name, p, interval, slope, curvature", TABLE)
def test_an_atom(name, p, interval, slope, curvature):
    atom, (lo, hi), h = ATOMS[name], np.array(interval, dtype=float)[:, None], 1e-6
    a = np.linspace(*interval, 2001)
    inner = a[20:-20]
    for function, derivative in ((atom.value, atom.derivative), (atom.derivative, atom.second_derivative)):
        difference = (function(inner + h, p) - function(inner - h, p)) / (2 * h)
        assert derivative(inner, p) == pytest.approx(difference, rel=1e-5, abs=1e-7)
    values = atom.value(a, p)
    assert np.ravel(atom.image(lo, hi, np.array([p]))) == pytest.approx([values.min(), values.max()], abs=1e-4)
    assert np.ravel(atom.shape(lo, hi, np.array([p]))).tolist() == [slope, curvature]


@pytest.mark.parametrize("name, p, interval", [("power", -1, (-1, 1)), ("power", -2, (-1, 1)), ("tan", 0, (1, 2))])
@np.errstate(divide="ignore")
def test_nothing_is_claimed_across_a_pole(name, p, interval):
    arguments = *np.array(interval, dtype=float)[:, None], np.array([p])
    assert np.ravel(ATOMS[name].shape(*arguments)).tolist() == [UNKNOWN, UNKNOWN]
    assert np.ravel(ATOMS[name].image(*arguments)).tolist() == [-np.inf, np.inf]
