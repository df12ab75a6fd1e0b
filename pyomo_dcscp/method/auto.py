"""The default algorithm's first run: one subproblem for a convex model, and else attempts until one succeeds."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyomo_dcscp.engines.subproblem import Verdict
from pyomo_dcscp.method import tuning
from pyomo_dcscp.method.attempt import attempt, from_best
from pyomo_dcscp.method.convex_model import Request
from pyomo_dcscp.method.finish import finish
from pyomo_dcscp.method.omega import project
from pyomo_dcscp.method.outcome import Status
from pyomo_dcscp.method.point import Point
from pyomo_dcscp.method.run import Ended, Run
from pyomo_dcscp.method.start import central_start, defined_point, given_start
from pyomo_dcscp.method.stationarity import Stationary
from pyomo_dcscp.method.stepper import Step
from pyomo_dcscp.method.strategy import Strategy
from pyomo_dcscp.method.variations import retries
from pyomo_dcscp.problem.arrays import Array


def run_auto(run: Run) -> Stationary:
    given = run.best  # the user's start, if it is feasible
    if run.prepared.is_convex and (found := _solve_convex(run)):
        return found
    for number, (x, strategy) in enumerate(_attempts(run)):
        if found := attempt(run, x, strategy):
            return _no_worse(run, found, given)
        if run.best is not None and (found := from_best(run)):
            return found
        if run.best is not None and number >= tuning.ATTEMPTS_WHEN_FEASIBLE:
            break
    raise gave_up(run)


def gave_up(run: Run) -> Ended:
    if run.best is not None:
        return Ended(Status.STALLED, "Try starts='auto', tighter bounds, or other units for very large numbers.")
    if run.closest is None:
        return Ended(Status.STALLED, "No point was found at which every function is defined. Give a start that is one.")
    return Ended(Status.LOCALLY_INFEASIBLE, "Try starts='auto' or a better start.")


def _attempts(run: Run) -> Iterator[tuple[Array, Strategy]]:
    prepared, first = run.prepared, tuning.FIRST
    if np.isfinite(prepared.original.start).any():
        first = replace(tuning.GIVEN, stay_feasible=run.best is not None)
    yield central_start(prepared, run.rng, tuning.SPREAD), first
    yield from retries(prepared, run.rng)


def _solve_convex(run: Run) -> Stationary | None:
    """One subproblem is the whole problem."""
    prepared = run.prepared
    if (point := defined_point(prepared, given_start(prepared), run.rng, run.clock)) is None:
        return None
    run.check_limits()
    step = run.stepper.step(point, Request(prepared.wanted, np.full(len(prepared.wanted), np.inf)), tuning.FINE)
    run.check_clock()
    if not isinstance(step, Step):
        inside = project(run, point, tuning.FINE)  # raises if the rows contradict each other
        if step is Verdict.UNBOUNDED and prepared.has_linear_steps and run.is_feasible(inside):
            raise Ended(Status.UNBOUNDED)
        return None
    run.record(point, step.point, 0.0)
    found = run.confirm(step.point, step.multipliers)
    return found or (finish(run, step.point, tuning.CLOSE) if run.settings.polish else None)


def _no_worse(run: Run, found: Stationary, given: Point | None) -> Stationary:
    """An earlier feasible point that is better than the answer leads to a better answer."""
    assert run.best is not None
    objective = found.point.objective
    if run.best.objective < objective - 1e-4 * max(1.0, abs(objective)):
        other = from_best(run)
        if other is None and run.best.objective < objective - tuning.FAR_BETTER * max(1.0, abs(objective)):
            raise gave_up(run)
        found = other if other and other.point.objective < objective else found
    if given is None or found.point.objective <= given.objective + 1e-9 * max(1.0, abs(given.objective)):
        return found
    if kept := run.confirm(given, found.multipliers):
        return kept
    raise gave_up(run)
