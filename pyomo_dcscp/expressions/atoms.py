"""The smooth functions of one argument. Each is one entry of ATOMS; `a` is the argument and `p` a parameter."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pyomo_dcscp.linalg.arrays import Floats, Indices, Mask

# Two bits say which of two opposite properties hold: none, one, or both.
RISING, FALLING = 1, 2
UNKNOWN, CONVEX, CONCAVE, AFFINE = 0, 1, 2, 3

EDGE = 1e-14  # an infinite slope is replaced by the slope this far inside the domain
FAR = 20.0  # no aperiodic atom changes its shape beyond this, and none underflows before it

Function = Callable[[Any, Any], Any]


def flipped(bits: int) -> int:
    """What holds for -f, given what holds for f."""
    return (0, 2, 1, 3)[bits]


class Domain(NamedTuple):
    lower: float = -math.inf
    upper: float = math.inf
    strict: bool = False  # the ends are left out


def _never(lo: Floats, hi: Floats, p: Floats) -> Mask:
    return np.zeros(len(lo), dtype=bool)


@dataclass(frozen=True)
class Atom:
    """Between poles, the two derivatives may each change sign once, or once in each half period."""

    value: Function
    derivative: Function
    second_derivative: Function
    domain: Callable[[float], Domain] = lambda p: Domain()
    turn: float | None = None  # where the slope changes sign
    periodic: bool = False  # and then `turn` recurs every pi
    has_pole: Callable[[Floats, Floats, Floats], Mask] = _never  # strictly inside [lo, hi]
    inverse: Function | None = None  # on a >= 0, or wherever the atom is monotone

    def image(self, lo: Floats, hi: Floats, p: Floats) -> tuple[Floats, Floats]:
        """Bounds on the values over [lo, hi], which lies in the domain."""
        points = [lo, hi]
        if self.turn is not None:
            first = self.turn + math.pi * np.ceil((lo - self.turn) / math.pi) if self.periodic else self.turn
            points.append(np.clip(first, lo, hi))
            if self.periodic:
                points.append(np.clip(first + math.pi, lo, hi))
        values = np.array([self.value(point, p) for point in points])
        if self.periodic and self.turn is not None:
            values[:2, ~np.isfinite(hi - lo)] = [[-1.0], [1.0]]
        pole = self.has_pole(lo, hi, p)
        return np.where(pole, -np.inf, np.fmin.reduce(values)), np.where(pole, np.inf, np.fmax.reduce(values))

    def shape(self, lo: Floats, hi: Floats, p: Floats) -> tuple[Indices, Indices]:
        """Monotonicity and curvature over [lo, hi], from the signs of the derivatives at its ends and middle."""
        known = ~self.has_pole(lo, hi, p)
        if self.periodic:
            known &= hi - lo <= math.pi * (1 + 1e-12)
        else:
            lo, hi = np.clip(lo, -FAR, FAR), np.clip(hi, -FAR, FAR)
        points = [lo + share * (hi - lo) for share in (1e-11, 0.5, 1 - 1e-11)]
        slopes, curvatures = (
            np.array([f(point, p) for point in points]) for f in (self.derivative, self.second_derivative)
        )
        return known * _signs(slopes), known * _signs(curvatures)


def _signs(samples: Floats) -> Indices:
    return np.where((samples >= 0).all(axis=0), 1, 0) + np.where((samples <= 0).all(axis=0), 2, 0)


def _power_domain(p: float) -> Domain:
    return Domain() if float(p).is_integer() else Domain(0.0, strict=p < 0)


def _off_zero(a: Floats, p: Floats) -> Floats:
    return np.where((np.abs(a) < EDGE**3) & (p > 0) & (p < 2), EDGE, a)


def _second_of_size(a: Floats, p: Floats) -> Floats:
    return p * (p - 1) * np.maximum(np.abs(a), EDGE) ** (p - 2)


def _inside(gap: Floats) -> Floats:
    return np.maximum(gap, EDGE)


def _tan_pole(lo: Floats, hi: Floats, p: Floats) -> Mask:
    return np.floor(lo / math.pi + 0.5) + 1 != np.ceil(hi / math.pi + 0.5)


def _positive(p: float) -> Domain:
    return Domain(0.0, strict=True)


ATOMS = {
    "identity": Atom(lambda a, p: a, lambda a, p: np.ones_like(a), lambda a, p: np.zeros_like(a)),
    "square": Atom(
        lambda a, p: a * a, lambda a, p: 2 * a, lambda a, p: np.full_like(a, 2.0), turn=0.0, inverse=lambda y, p: y**0.5
    ),
    "power": Atom(
        np.power,
        lambda a, p: p * _off_zero(a, p) ** (p - 1),
        lambda a, p: p * (p - 1) * _off_zero(a, p) ** (p - 2),
        _power_domain,
        turn=0.0,
        has_pole=lambda lo, hi, p: (p < 0) & (lo < 0) & (hi > 0),
        inverse=lambda y, p: y ** (1 / p),
    ),
    # The next three are for p > 1. They are differentiable, and their second derivative is kept finite at zero.
    "abs_power": Atom(  # |a|^p
        lambda a, p: np.abs(a) ** p,
        lambda a, p: p * np.sign(a) * np.abs(a) ** (p - 1),
        _second_of_size,
        turn=0.0,
    ),
    "signed_power": Atom(  # a |a|^(p - 1)
        lambda a, p: np.sign(a) * np.abs(a) ** p,
        lambda a, p: p * np.abs(a) ** (p - 1),
        lambda a, p: np.sign(a) * _second_of_size(a, p),
    ),
    "positive_power": Atom(  # max(0, a)^p
        lambda a, p: np.maximum(a, 0) ** p,
        lambda a, p: p * np.maximum(a, 0) ** (p - 1),
        lambda a, p: (a > 0) * _second_of_size(a, p),
    ),
    "exp": Atom(lambda a, p: np.exp(a), lambda a, p: np.exp(a), lambda a, p: np.exp(a), inverse=lambda y, p: np.log(y)),
    "log": Atom(
        lambda a, p: np.log(a), lambda a, p: 1 / a, lambda a, p: -1 / (a * a), _positive, inverse=lambda y, p: np.exp(y)
    ),
    "xlogx": Atom(
        lambda a, p: a * np.log(a + 1e-300), lambda a, p: np.log(a) + 1, lambda a, p: 1 / a, _positive, turn=1 / math.e
    ),
    "sin": Atom(
        lambda a, p: np.sin(a), lambda a, p: np.cos(a), lambda a, p: -np.sin(a), turn=math.pi / 2, periodic=True
    ),
    "cos": Atom(lambda a, p: np.cos(a), lambda a, p: -np.sin(a), lambda a, p: -np.cos(a), turn=0.0, periodic=True),
    "tan": Atom(
        lambda a, p: np.tan(a),
        lambda a, p: np.cos(a) ** -2,
        lambda a, p: 2 * np.tan(a) * np.cos(a) ** -2,
        periodic=True,
        has_pole=lambda lo, hi, p: _tan_pole(lo, hi, p) | ~np.isfinite(hi - lo),
    ),
    "asin": Atom(
        lambda a, p: np.arcsin(a),
        lambda a, p: _inside(1 - a * a) ** -0.5,
        lambda a, p: a * _inside(1 - a * a) ** -1.5,
        lambda p: Domain(-1.0, 1.0),
    ),
    "acos": Atom(
        lambda a, p: np.arccos(a),
        lambda a, p: -(_inside(1 - a * a) ** -0.5),
        lambda a, p: -a * _inside(1 - a * a) ** -1.5,
        lambda p: Domain(-1.0, 1.0),
    ),
    "atan": Atom(lambda a, p: np.arctan(a), lambda a, p: 1 / (1 + a * a), lambda a, p: -2 * a / (1 + a * a) ** 2),
    "sinh": Atom(lambda a, p: np.sinh(a), lambda a, p: np.cosh(a), lambda a, p: np.sinh(a)),
    "cosh": Atom(lambda a, p: np.cosh(a), lambda a, p: np.sinh(a), lambda a, p: np.cosh(a), turn=0.0),
    "tanh": Atom(
        lambda a, p: np.tanh(a), lambda a, p: np.cosh(a) ** -2, lambda a, p: -2 * np.tanh(a) * np.cosh(a) ** -2
    ),
    "asinh": Atom(lambda a, p: np.arcsinh(a), lambda a, p: (1 + a * a) ** -0.5, lambda a, p: -a * (1 + a * a) ** -1.5),
    "acosh": Atom(
        lambda a, p: np.arccosh(a),
        lambda a, p: _inside(a * a - 1) ** -0.5,
        lambda a, p: -a * _inside(a * a - 1) ** -1.5,
        lambda p: Domain(1.0),
    ),
    "atanh": Atom(
        lambda a, p: np.arctanh(a),
        lambda a, p: 1 / (1 - a * a),
        lambda a, p: 2 * a / (1 - a * a) ** 2,
        lambda p: Domain(-1.0, 1.0, strict=True),
    ),
}
