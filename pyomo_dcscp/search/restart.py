"""A descent from a move's new start, under settings of its own."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyomo_dcscp.descent import budget
from pyomo_dcscp.descent.conclusion import at_stationary, concluded
from pyomo_dcscp.descent.convex.linear_steps import LinearSteps
from pyomo_dcscp.descent.descend import paper_from
from pyomo_dcscp.descent.minimum import local_minimum
from pyomo_dcscp.descent.newton.polishing import Polishing
from pyomo_dcscp.descent.run import Run
from pyomo_dcscp.descent.stepping import Stepping
from pyomo_dcscp.descent.two_phases import from_best, two_phases
from pyomo_dcscp.linalg.arrays import ByVariable
from pyomo_dcscp.linalg.precision import SAME_VALUE
from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.move import Known, Result, Task
from pyomo_dcscp.verdicts.evidence import Finding
from pyomo_dcscp.verdicts.stationarity import Stationary

EFFORTS = 0.4, 1.0, 0.0, 0.4, 3.0, 1.0, 0.4  # in turn, as factors on the usual number of convex steps
STEPS = 150  # of the polish; where more are needed, a new start pays better


def restart(run: Run, task: Task, x: ByVariable) -> Result:
    stepping = _varied_stepping(run.rng, task.number)
    if task.known.x is None:  # any feasible point will do
        stepping = replace(stepping, penalty=max(stepping.penalty, 3.0))
    if not run.settings.is_auto:
        return Result(concluded(run, lambda: at_stationary(run, paper_from(run, x))))
    if takes_linear_steps(run.prepared):
        return result_of(run, task.known, lambda: LinearSteps(run, Point(run.prepared, x)).descend())
    return result_of(run, task.known, lambda: two_phases(run, x, stepping))


def takes_linear_steps(prepared: Prepared) -> bool:
    return bool(budget.obstacle_to_newton(prepared) and prepared.problem.is_curved[1:].any())


def result_of(run: Run, known: Known, descend: Callable[[], Stationary | None]) -> Result:
    """Only an end that may be the best is refined, and followed down from a saddle."""
    return Result(concluded(run, lambda: _tested(run, known, descend())))


def _tested(run: Run, known: Known, found: Stationary | None) -> Finding:
    if found is None and run.best is not None and run.best.objective < known.lowest:
        found = from_best(run)
    if found is None:
        raise run.gave_up()
    gain = known.lowest - found.point.objective
    may_win = gain > (0 if known.is_a_minimum else -SAME_VALUE * found.point.objective_size)
    return at_stationary(run, local_minimum(run, found) if may_win else found)


def _varied_stepping(rng: np.random.Generator, number: int) -> Stepping:
    """One setting would lead most starts into one basin."""
    branched, rescaled, regularised = (rng.random(3) < (0.2, 0.5, 0.7)).tolist()
    polishing = Polishing(10 ** rng.uniform(-3.5, 0.5), branched, rescaled, regularised, STEPS)
    effort, penalty = EFFORTS[number % len(EFFORTS)], 10 ** rng.uniform(-2.5, 2.5)
    return Stepping(penalty, effort=effort, polishing=polishing, second_polish=False)
