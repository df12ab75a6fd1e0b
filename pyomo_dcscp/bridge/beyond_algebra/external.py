"""A Pyomo ExternalFunction, as a function of its variable arguments."""

from typing import Any

import numpy as np

from pyomo_dcscp.errors import ModelError, users_code
from pyomo_dcscp.expressions.graph import Absent
from pyomo_dcscp.linalg.arrays import Floats

STEP = 1e-6  # relative, of the differences of the gradient that stand in for a missing Hessian
UNDEFINED = ArithmeticError, ValueError  # what a function raises outside its domain


class PyomoExternal:
    """`args` has the constant arguments, and None at the places of the variable ones."""

    def __init__(self, function: Any, args: list[Any]) -> None:
        self.name, self._function, self._args = function.name, function, args
        self._places = [k for k, arg in enumerate(args) if arg is None]
        self._has_hessian = True

    def __reduce__(self) -> tuple:
        """The function belongs to the model, which pickled results leave out."""
        return Absent, (self.name,)

    def value(self, a: Floats) -> float:
        try:
            return float(self._call(a, 0)[0])
        except (*UNDEFINED, TypeError):  # a complex number is a TypeError
            return np.nan
        except (OSError, RuntimeError) as error:
            raise ModelError(
                f"The ExternalFunction '{self.name}' cannot be called: {error}. Check its library."
            ) from error

    def gradient(self, a: Floats) -> Floats:
        try:
            return np.array(self._call(a, 1)[1], dtype=float)[self._places]
        except (*UNDEFINED, TypeError):
            return np.full(len(a), np.nan)

    def hessian(self, a: Floats) -> Floats:
        try:
            packed = self._call(a, 2)[2] if self._has_hessian else None
        except UNDEFINED:
            return np.full((len(a), len(a)), np.nan)
        except RuntimeError:  # Pyomo's way to say that there is no such callback
            packed = None
        if packed is not None:  # the upper triangle, by columns
            i, j = np.minimum.outer(self._places, self._places), np.maximum.outer(self._places, self._places)
            return np.array(packed, dtype=float)[i + j * (j + 1) // 2]
        self._has_hessian, here = False, self.gradient(a)
        columns = []
        for step in np.diag(STEP * np.where(a == 0, 1.0, np.abs(a))):
            ahead = (self.gradient(a + step) - here) / step.sum()
            columns.append(ahead if np.isfinite(ahead).all() else (here - self.gradient(a - step)) / step.sum())
        return (np.array(columns) + np.array(columns).T) / 2

    def _call(self, a: Floats, order: int) -> tuple[Any, Any, Any]:
        args = list(self._args)
        for place, value in zip(self._places, a.tolist()):
            args[place] = value
        with users_code():
            return self._function.evaluate_fgh(args, [arg is not None for arg in self._args], order)
