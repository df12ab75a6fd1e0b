"""Force one complementarity pair onto its other branch, and let LPs mend the rest.

Each LP has a tangent of min(a, b) for each pair in its objective: a price on one side. Where an LP pays that price, the
next one tries the other side, at a higher price if the pair is broken.
"""

import numpy as np

from pyomo_dcscp.clock import PIVOT
from pyomo_dcscp.descent.convex.tangent_lp import TangentLp
from pyomo_dcscp.descent.newton.polishing import CLOSE
from pyomo_dcscp.descent.newton.steps import local_solve
from pyomo_dcscp.descent.run import Run
from pyomo_dcscp.linalg.arrays import Floats, add_up
from pyomo_dcscp.linalg.precision import SLIGHT, TOUCHING
from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.lower_points import is_lower, may_leave_minimum, search_box, through_lower_point
from pyomo_dcscp.search.move import Known, Move, Result, Task
from pyomo_dcscp.verdicts.stationarity import Stationary

ALLOWANCE = 400_000  # entries, over all flips of a task
STEPS = 10  # LPs for one flip
PENALTY = 3.0  # the first, on scaled sides, give or take tenfold; a smaller one lets more pairs change
GROWTH = 3.0  # of a broken pair's penalty
FAR = 1e3  # in units; a side that is zero, such as a multiplier, tells nothing of how large it may get
FORCED = 1e3  # times the penalty, on the pair that is flipped


def suits(prepared: Prepared, known: Known) -> bool:
    """With other curved rows, an LP would seldom end at a feasible point."""
    problem = prepared.problem
    if not problem.pairs or problem.auxiliaries or not may_leave_minimum(prepared, known):
        return False
    return not np.delete(problem.is_curved, problem.pair_table[0]).any()


def perform(run: Run, task: Task) -> Result:
    return through_lower_point(run, task, _lowest_end, "highs", _polished)


def _polished(run: Run, vertex: Point) -> Stationary | None:
    return local_solve(run, vertex, CLOSE)


def _lowest_end(run: Run, point: Point, effort: float) -> Point | None:
    problem, best, flips = run.prepared.problem, point, _Flips(run, point)
    for pair in run.rng.permutation(len(problem.pairs))[: round(effort * ALLOWANCE / problem.entries)].tolist():
        if run.clock.is_up:
            break
        if (end := flips.end_of(best, pair)) and is_lower(run, end, best):
            best = end
    return None if best is point else best


class _Flips:
    def __init__(self, run: Run, point: Point) -> None:
        self._run, self._box = run, search_box(point, FAR)
        rows, self._place, self._sign, self._level = run.prepared.problem.pair_table
        self._lp = TangentLp(point, free_rows=rows)
        self._sizes = np.append(point.step_units, point.row_sizes)

    def end_of(self, start: Point, pair: int) -> Point | None:
        """The lowest point on the way at which every pair holds again."""
        point, gaps, end = start, self._gaps(start), None
        branches, penalties = gaps.argmin(axis=1), np.full(len(gaps), PENALTY * 10 ** self._run.rng.uniform(-1, 1))
        branches[pair] = other = 1 - branches[pair]
        penalties[pair] *= FORCED
        for _ in range(STEPS):
            weights = penalties[:, None] * (np.arange(2) == branches[:, None])
            self._run.clock.count(PIVOT, len(point.here.jacobian))
            if (x := self._lp.lowest(point.here, *self._box, 0.0, self._cost(point, weights))) is None:
                break
            gaps = self._gaps(point := Point(start.prepared, x))
            if gaps[pair, other] > TOUCHING:  # the rows do not allow it
                break
            branches = np.where(gaps[np.arange(len(gaps)), branches] > SLIGHT, 1 - branches, branches)
            is_broken = gaps.min(axis=1) > SLIGHT
            if is_broken.any():
                penalties[is_broken] *= GROWTH
            elif end is None or point.objective < end.objective:
                end = point
            else:
                break
        return end

    def _gaps(self, point: Point) -> Floats:
        values = np.append(point.x, point.here.values)[self._place]
        return np.maximum(self._sign * (values - self._level) / self._sizes[self._place], 0.0)

    def _cost(self, point: Point, weights: Floats) -> Floats:
        """The objective's slopes, plus those of the weighted gaps."""
        n, by_place = len(point.x), add_up(self._place.ravel(), (self._sign * weights).ravel(), len(self._sizes))
        by_place[n] = 1.0
        return by_place[:n] + self._lp.slopes_of(point.here, by_place[n:])


MOVE = Move(perform, suits, tries=1, share=0.5)
