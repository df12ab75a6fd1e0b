"""One descent, from the user's start to its finding, by the algorithm that was asked for."""

import numpy as np

from pyomo_dcscp.clock import Clock
from pyomo_dcscp.descent.auto import run_auto
from pyomo_dcscp.descent.conclusion import at_stationary, concluded
from pyomo_dcscp.descent.minimum import local_minimum
from pyomo_dcscp.descent.paper import run_paper
from pyomo_dcscp.descent.run import Run
from pyomo_dcscp.descent.starts import defined_point, given_start
from pyomo_dcscp.linalg.arrays import ByVariable
from pyomo_dcscp.problem.prepared.pieces import Piece
from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.problem.problem import Problem
from pyomo_dcscp.settings import Settings
from pyomo_dcscp.verdicts.evidence import Finding
from pyomo_dcscp.verdicts.stationarity import Stationary


def descend(run: Run) -> Finding:
    return concluded(run, lambda: at_stationary(run, _from_the_start(run)))


def descend_on(problem: Problem, settings: Settings, clock: Clock) -> Finding:
    """For a problem that is a step of a larger solve, such as what is left when the integers are fixed."""
    with np.errstate(all="ignore"):
        return descend(Run(Prepared(problem, settings.rewriting, settings.largest_unit), settings, clock))


def _from_the_start(run: Run) -> Stationary:
    prepared = run.prepared
    start = Point(prepared, given_start(prepared))
    if start.is_defined and np.isfinite(prepared.original.start).all():
        run.consider(start)
    if not prepared.original.n:
        return Stationary(start, Piece.at(start), prepared.problem.objective_alone())
    run.check_limits()
    return run_auto(run, start) if run.settings.is_auto else paper_from(run, start.x[: prepared.original.n])


def paper_from(run: Run, x: ByVariable) -> Stationary:
    if (point := defined_point(run.prepared, x, run.rng, run.clock)) is None:
        raise run.gave_up()
    run.consider(point)
    return local_minimum(run, run_paper(run, point), run_paper)
