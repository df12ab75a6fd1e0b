"""Interval arithmetic on ever smaller boxes, which can show that a nonconvex problem has no point."""

from collections.abc import Iterator

import numpy as np

from pyomo_dcscp.clock import PIVOT, Clock
from pyomo_dcscp.expressions.ranges import Interval
from pyomo_dcscp.linalg.arrays import ByVariable
from pyomo_dcscp.problem.problem import Problem
from pyomo_dcscp.problem.sides import LOWER, UPPER
from pyomo_dcscp.problem.tightening import narrowed
from pyomo_dcscp.problem.tolerance import Tolerance

FAR = 8.0  # times its finite end, at which a range with no other end is cut


def has_only_empty_boxes(problem: Problem, boxes: int, tolerance: float, clock: Clock) -> bool:
    """Depth first, and for at most that many boxes. The rows get their tolerance, so that no answer is ruled out."""
    margins = tolerance * Tolerance(problem, np.inf).widest
    rows = problem.row_lower - margins[LOWER], problem.row_upper + margins[UPPER]
    waiting = [((problem.lower, problem.upper), 0)]
    order = np.argsort(-np.bincount(problem.tape.gradients.columns, minlength=problem.n), kind="stable")
    for _ in range(boxes):
        if not waiting or clock.is_up:
            break
        box, depth = waiting.pop()
        clock.count(PIVOT, problem.tape.layout.size)
        if (inner := narrowed(problem.tape.layout, *box, *rows)) is None or (inner := _whole(problem, inner)) is None:
            continue
        if depth < len(problem.ordered_sets):
            waiting += [(own, depth + 1) for own in _windows(problem, inner, depth)]
        elif len(wide := order[(inner[0] < inner[1])[order]]):
            waiting += [(own, depth + 1) for own in _halves(problem, inner, wide[depth % len(wide)])]
        else:
            return False
    return not waiting


def _whole(problem: Problem, box: Interval) -> Interval | None:
    lower, upper = np.where(problem.is_integer, [np.ceil(box[0]), np.floor(box[1])], box)
    return None if (lower > upper).any() else (lower, upper)


def _windows(problem: Problem, box: Interval, number: int) -> Iterator[Interval]:
    members, level, starts = problem.ordered_sets[number]
    for start in starts:
        outside = [i for i in members[:start] + members[start + level :] if i >= 0]
        if (box[0][outside] <= 0).all() and (box[1][outside] >= 0).all():
            yield _with(box[0], outside, 0.0), _with(box[1], outside, 0.0)


def _halves(problem: Problem, box: Interval, i: int) -> list[Interval]:
    lower, upper = float(box[0][i]), float(box[1][i])
    if lower < 0 < upper:
        cut = 0.0
    elif np.isfinite(upper - lower):
        cut = (lower + upper) / 2
    else:
        cut = FAR * (lower or 1 / FAR) if lower >= 0 else FAR * (upper or -1 / FAR)
    below, above = (np.floor(cut), np.floor(cut) + 1) if problem.is_integer[i] else (cut, cut)
    return [(box[0], _with(box[1], [i], below)), (_with(box[0], [i], above), box[1])]


def _with(ends: ByVariable, variables: list[int], value: float) -> ByVariable:
    ends = ends.copy()
    ends[variables] = value
    return ends
