"""A convex model: one subproblem is the whole problem."""

import numpy as np

from pyomo_dcscp.descent.convex.convex_model import FINE, Request
from pyomo_dcscp.descent.convex.projection import project
from pyomo_dcscp.descent.convex.stepper import Step
from pyomo_dcscp.descent.newton.polishing import CLOSE
from pyomo_dcscp.descent.newton.steps import local_solve, seek_divergence
from pyomo_dcscp.descent.run import Run
from pyomo_dcscp.descent.starts import defined_point, given_start
from pyomo_dcscp.engines.subproblem import EngineStatus
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.verdicts.stationarity import Stationary


def solve_convex(run: Run) -> Stationary | None:
    prepared = run.prepared
    run.remark("route: one convex subproblem, since the model is convex")
    if (point := defined_point(prepared, given_start(prepared), run.rng, run.clock)) is None:
        return None
    run.check_limits()
    no_slack = np.full(len(prepared.problem.imposed), np.inf)
    step = run.stepper.step(point, Request(prepared.problem.imposed, no_slack, tightened=_needs_ranges(prepared)), FINE)
    run.check_clock()
    if not isinstance(step, Step):
        inside = project(run, point, FINE)  # raises if the rows contradict each other
        if step is EngineStatus.UNBOUNDED:
            seek_divergence(run, inside)
        return None
    run.record(point, step.point, 0.0)
    found = run.confirm(step.point, step.multipliers)
    if found is None and not run.is_feasible(step.point):
        project(run, step.point, FINE)  # the rows may contradict each other by less than the engine can see
    return found or (local_solve(run, step.point, CLOSE) if run.settings.polish else None)


def _needs_ranges(prepared: Prepared) -> bool:
    """A quadratic is convex everywhere or nowhere, unless the ranges pin some of its variables."""
    problem = prepared.problem
    pins_more = (prepared.box.lower == prepared.box.upper).sum() > (problem.lower == problem.upper).sum()
    return bool(pins_more or not problem.is_quadratic or problem.tags)
