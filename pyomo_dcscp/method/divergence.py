"""Telling an unbounded problem from one whose optimum is far away."""

import numpy as np

from pyomo_dcscp.method import tuning
from pyomo_dcscp.method.outcome import Status
from pyomo_dcscp.method.pieces import Piece
from pyomo_dcscp.method.point import Point
from pyomo_dcscp.method.run import Ended, Run
from pyomo_dcscp.problem.arrays import add_up


def has_diverged(point: Point) -> bool:
    return bool(np.abs(point.x).max() > point.prepared.problem.horizon(tuning.DIVERGED))


def check_for_ray(run: Run, far: Point) -> None:
    """End the run if the point is far better than a feasible one, and feasible but for the rounding at its size."""
    problem, near = run.prepared.problem, run.first_feasible or (run.first if run.is_feasible(far) else None)
    if near is None or far.objective > near.objective - max(1.0, abs(near.objective)):
        return
    gradients = problem.tape.gradients
    terms = add_up(gradients.rows, np.abs(far.here.jacobian * far.x[gradients.columns]), len(problem.forms))
    allowed = run.settings.feasibility_tolerance * problem.fine_units + 1e-15 * np.repeat(terms, 2)
    if (far.excess <= allowed)[Piece.at(far, branched=False).sides].all():
        raise Ended(Status.UNBOUNDED, f"It passed {run.prepared.original.sense * far.objective:.3g}.")
