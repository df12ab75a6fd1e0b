"""The routes that follow when Ipopt's own run fails. The first of them is tried as soon as that run grows long."""

from dataclasses import replace

import numpy as np

from pyomo_dcscp.descent.blocks.in_order import sweep
from pyomo_dcscp.descent.guided import allowance
from pyomo_dcscp.descent.newton.as_written import solve_as_written
from pyomo_dcscp.descent.newton.polishing import CLOSE, PLAIN
from pyomo_dcscp.descent.newton.steps import local_solve
from pyomo_dcscp.descent.routes import Routes, Start, Taken, convex_then_newton
from pyomo_dcscp.descent.run import Run
from pyomo_dcscp.descent.system import EXACT_START, as_solution
from pyomo_dcscp.verdicts.stationarity import Stationary

# Iterations. Past these, Ipopt is wandering, and where it ends depends on the rounding.
LONG_IF_SQUARE, LONG = 50, 150

NEARBY = replace(CLOSE, patience=30)  # a rescue must leave some work for the next

PUSH = 0.01  # how far Ipopt moves each value off its bounds, which spoils the traces of an initialised flowsheet
UNPUSHED = {"bound_push": 1e-8, "bound_frac": 1e-8, "mu_strategy": "adaptive"}


class Rescue:
    """Each route is taken once."""

    def __init__(self, run: Run, start: Start) -> None:
        self._run, self._start, is_square = run, start, run.prepared.original.is_square
        self._waiting = sorted(RESCUES, key=lambda route: route is not (by_blocks if is_square else unpushed))
        self._long = LONG_IF_SQUARE if is_square else LONG
        self.early: Stationary | None = None  # found while Ipopt's run was paused

    def has_an_answer(self, iterations: int) -> bool:
        """Asked by Ipopt's run, which goes on undisturbed if there is none."""
        if iterations == self._long and len(self._waiting) == len(RESCUES) and self._waiting:
            with allowance(self._run, 0):
                self.early = next(self._waiting.pop(0)(self._run, self._start), None)
            self._run.remark("Ipopt's own run " + ("goes on." if self.early is None else "is dropped."))
        return self.early is not None

    def routes(self) -> Taken:
        for route in self._waiting:
            yield from route(self._run, self._start)


def by_blocks(run: Run, start: Start) -> Taken:
    run.remark("route: the equations block by block, in their triangular order")
    if not (point := sweep(run, start.given.values)).is_defined:
        return
    if run.is_feasible(point) and (found := as_solution(run, point)):
        run.record(start.given if start.given.is_defined else point, point, 0.0, "polish")
        yield found
    elif not np.array_equal(point.x, start.given.x):  # else that is the run of `from_the_start`
        yield local_solve(run, point, EXACT_START if run.prepared.problem.is_system else NEARBY)


def unpushed(run: Run, start: Start) -> Taken:
    problem, x = run.prepared.original, start.given.values
    room = np.minimum(x - problem.lower, problem.upper - x)
    if problem.is_square and (room > PUSH * np.maximum(start.given.magnitude[: problem.n], 1.0)).all():
        return  # it would be the same run
    run.remark("route: Ipopt on the model as it is written, with the start kept beside its bounds")
    yield solve_as_written(run, start.given, PLAIN.patience, UNPUSHED)


def from_the_start(run: Run, start: Start) -> Taken:
    if start.given.is_defined:
        run.remark("route: Newton's method from the start, in our own scaling")
        yield local_solve(run, start.given, EXACT_START if run.prepared.problem.is_system else NEARBY)


RESCUES: Routes = by_blocks, unpushed, from_the_start, convex_then_newton
