"""The evidence for "unbounded": a ray, or a path that goes ever further, on which the objective does not level off."""

from dataclasses import replace

import numpy as np

from pyomo_dcscp.newton.polish import Polished, polish
from pyomo_dcscp.prepared import tuning
from pyomo_dcscp.prepared.pieces import Piece
from pyomo_dcscp.prepared.point import Point
from pyomo_dcscp.stages.run import Ended, Run
from pyomo_dcscp.verdicts.outcome import Status

RAY = 10.0 ** np.arange(0, 60, 6)  # multiples of the way already gone, at which a ray is checked
LEAVING = 1e3  # a variable that has moved this many times its size is taken along the ray
LEGS = 2  # of a path; each takes the variables tuning.DIVERGED times further
ROUNDING = 1e-14  # of a row far out, relative to its terms
ONWARD = replace(tuning.PLAIN, rescaled=True, steps=200, is_square=False)


def has_diverged(point: Point) -> bool:
    return bool((np.abs(point.x) / point.prepared.scale.typical).max() > tuning.DIVERGED)


def check_for_ray(run: Run, far: Point) -> None:
    """End the run if, from a feasible point through this one and beyond, the rows hold and the objective falls."""
    if (near := _feasible_origin(run, far)) is None:
        return
    direction = np.where(np.abs(far.x - near.x) > LEAVING * near.magnitude, far.x - near.x, 0.0)
    path = [near, far]
    for length in RAY:
        point = Point(run.prepared, far.x + length * direction)
        if not point.here.is_defined and len(path) > 4:  # it overflowed
            break
        path.append(point)
        if not _goes_on(run, path[-2:]) or (len(path) > 5 and _levels_off(path)):
            return
    raise _unbounded(run, far)


def follow(run: Run, diverged: Polished, piece: Piece) -> Polished:
    """Go on from where Newton's method left for infinity. It ends the run, or finds an optimum that is merely far."""
    check_for_ray(run, diverged.point)
    if not diverged.point.is_feasible_but_for_rounding(run.settings.feasibility_tolerance, ROUNDING):
        return diverged
    path = [diverged.point]
    for _ in range(LEGS):
        onward = polish(path[-1], piece.limits, ONWARD, run.settings, run.clock)
        run.check_clock()
        if onward is None or not _goes_on(run, [path[-1], onward.point]):
            return diverged
        if not onward.diverged:
            return onward
        path.append(onward.point)
    if _feasible_origin(run, diverged.point) is None or _levels_off(path):
        return diverged
    raise _unbounded(run, path[-1])


def _feasible_origin(run: Run, far: Point) -> Point | None:
    """A point to compare with. Far out, rounding can hide a broken row, so one point must be feasible outright."""
    near = run.first_feasible or (run.first if run.is_feasible(far) else None)
    if near is None or run.prepared.objective_floor > -np.inf or not _goes_on(run, [near, far]):
        return None
    return near


def _goes_on(run: Run, path: list[Point]) -> bool:
    """Whether the last point is lower than the one before, and feasible but for the rounding at its size."""
    point, problem = path[-1], run.prepared.problem
    return bool(
        point.is_defined
        and point.objective < path[-2].objective
        and ((problem.lower <= point.x) & (point.x <= problem.upper))[: run.prepared.n_original].all()
        and point.is_feasible_but_for_rounding(run.settings.feasibility_tolerance, ROUNDING)
    )


def _levels_off(path: list[Point]) -> bool:
    """Over steps that grow by a constant factor, even a logarithm gains as much with each."""
    a, b, c = (point.objective for point in path[-3:])
    return b - c < 0.5 * (a - b)


def _unbounded(run: Run, far: Point) -> Ended:
    return Ended(Status.UNBOUNDED, f"It passed {run.prepared.original.sense * far.objective:.3g}.")
