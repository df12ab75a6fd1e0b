"""One iterate, and what the problem's functions are there."""

from functools import cached_property

import numpy as np

from pyomo_dcscp.method.prepared import Prepared
from pyomo_dcscp.problem.arrays import Array, largest


class Point:
    """Only the user's variables are read from x: every helper is set to its definition."""

    def __init__(self, prepared: Prepared, x: Array) -> None:
        self.prepared, problem = prepared, prepared.problem
        x = x[: prepared.own]
        self.x = np.concatenate([x, problem.definitions.at(x).values]) if problem.helpers else x
        self.here = problem.tape.at(self.x)
        self.objective = float(self.here.values[0])

    @cached_property
    def is_defined(self) -> bool:
        problem, here = self.prepared.problem, self.here
        if not (np.isfinite(self.x).all() and here.is_defined and np.isfinite(here.jacobian).all()):
            return False
        if not problem.tags:
            return True
        split = self.prepared.split
        return split.kept_tape(tuple(split.kept_forms)).at(self.x).is_defined

    @cached_property
    def excess(self) -> Array:
        with np.errstate(invalid="ignore"):
            return self.prepared.problem.excess(self.here.values)

    @cached_property
    def violation(self) -> float:
        """Of the user's rows, relative to max(1, |bound|)."""
        return self._worst(self.prepared.original.units)

    @cached_property
    def fine_violation(self) -> float:
        """What decides feasibility: at least `violation`."""
        return self._worst(self.prepared.original.fine_units)

    def _worst(self, units: Array) -> float:
        return float((self.excess[: len(units)] / units).max(initial=0.0))

    @cached_property
    def sizes(self) -> Array:
        """By row, how much it changes over a step of one scale in one variable."""
        prepared, gradients = self.prepared, self.prepared.problem.tape.gradients
        reach = self.reach * (prepared.lower < prepared.upper)
        sizes = largest(gradients.rows, self.here.jacobian * reach[gradients.columns], len(self.here.values))
        sizes = np.maximum(sizes, prepared.curvature)
        return np.where(sizes > 1e-100, sizes, 1.0)

    @cached_property
    def reach(self) -> Array:
        """Each variable's scale, which follows its size where the range says little."""
        prepared = self.prepared
        return np.where(prepared.is_boxed, prepared.scale, np.maximum(prepared.scale, np.abs(self.x)))

    @cached_property
    def values(self) -> Array:
        """The user's variables, with those that were substituted out put back."""
        original, x = self.prepared.original, self.x[: self.prepared.own]
        if substitutions := self.prepared.problem.substitutions:
            variables, rows, _, coefficients = map(np.array, zip(*substitutions))
            x = x.copy()
            x[variables] += (original.row_upper[rows] - original.tape.at(x).values[rows]) / coefficients
        return x

    def merit(self, penalty: Array) -> float:
        """The objective plus each side's violation times its penalty, where that is finite."""
        broken = np.flatnonzero((self.excess > 0) & (penalty < np.inf))
        return self.objective + float(penalty[broken] @ self.excess[broken])
