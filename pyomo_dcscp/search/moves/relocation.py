"""Put one object elsewhere, hold it there while the rest follows, and let go.

The object is one that bears the least force, as a spare centre does, or the most, as a misplaced sensor does. It goes
to the best of some free places, or to the other side of a distance that pushes it: the other piece of an abs or a max.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_dcscp.clock import FIXED_COST, PIVOT
from pyomo_dcscp.descent.light.continuation import Landing, Schedule, continuation, fresh
from pyomo_dcscp.descent.light.landscape import Landscape
from pyomo_dcscp.descent.light.merit import Merit
from pyomo_dcscp.descent.run import Run
from pyomo_dcscp.linalg.arrays import ByVariable, Floats, Indices
from pyomo_dcscp.linalg.precision import APART
from pyomo_dcscp.problem.prepared.objects import Objects
from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.problem.prepared.whereabouts import Whereabouts
from pyomo_dcscp.search.landings import (
    held_integers,
    is_a_gain,
    may_take_light_steps,
    repays_light_steps,
    through_landing,
)
from pyomo_dcscp.search.move import Known, Move, Result, Task

TRIALS = 24  # in a row with no gain, which end a task
SWEEPS = 3000  # or so many evaluations, where trials are dear
PLACES = 24  # that are looked at for one object
MIRRORS = 3  # distances that are looked at for a mirror image that lies elsewhere
FAVOURED = 0.15  # of the objects, at either end of the order by force, from which most are drawn
ELSEWHERE = 0.3  # in spreads; a nearer place leads back to the same minimum
COLD = Schedule(10.0, softness=0.01)  # a trial begins between these two; a hotter one lets more of the rest change
HOT = Schedule(3e-3, softness=0.3)
STAYING = Schedule(30.0, softness=APART)  # finds the multipliers of a point, and keeps its basin


def suits(prepared: Prepared, known: Known) -> bool:
    return may_take_light_steps(prepared, known) and bool(prepared.derived(Objects).members)


def perform(run: Run, task: Task) -> Result:
    return through_landing(run, task, _relocated)


def _relocated(run: Run, task: Task, best: Point) -> Landing:
    land, held, idle = run.prepared.derived(Landscape), held_integers(run.prepared), 0
    base = continuation(land, fresh(land, best.x[: land.n]), STAYING, run.clock, held)
    allowance, since = task.effort * PIVOT * SWEEPS * (land.sweeps.entries + FIXED_COST), run.clock.work
    while idle < task.effort * TRIALS and run.clock.work < since + allowance and not run.clock.is_up:
        members, x = _Trial(run, base).of_kind(idle % 4)
        is_moved = np.isin(np.arange(land.n), members)
        heat = run.rng.random()
        schedule = Schedule(
            COLD.penalty * (HOT.penalty / COLD.penalty) ** heat, COLD.softness * (HOT.softness / COLD.softness) ** heat
        )
        start = base._replace(x=np.where(held, base.x, x))
        start = continuation(land, start, replace(schedule, stages=1), run.clock, held | is_moved)
        end = continuation(land, start, schedule, run.clock, held, ceiling=base.value)
        idle += 1
        if is_a_gain(run, end.value, base.value):
            base, idle, since = end, 0, run.clock.work
    return base


class _Trial:
    def __init__(self, run: Run, base: Landing) -> None:
        self._run, self._x, self._objects = run, base.x, run.prepared.derived(Objects)
        self._land = land = run.prepared.derived(Landscape)
        self._merit = Merit(land, base.y, 1.0, APART * land.has_kinks)
        here, args = self._merit.sweep(base.x / land.units), self._objects.args
        self._terms = self._objects.terms @ base.x + self._objects.offsets
        adjoints = here.adjoints(np.append(1.0, base.y[1:]) / land.sizes)
        form, i, j, q = land.sweeps.layout.quadratic
        of_squares = (adjoints[form] * q * base.x[i])[i == j]
        slopes = np.nan_to_num(np.append(adjoints[args], 2 * of_squares))  # in each term
        by_distance = sparse.csr_array(
            (slopes, (self._objects.distances, np.arange(len(slopes)))), (len(adjoints), len(slopes))
        )
        self._forces = sparse.csc_array(abs(by_distance @ self._objects.terms) * land.units)  # by distance and variable

    def of_kind(self, kind: int) -> tuple[Indices, ByVariable]:
        """An object, and the point with it in its new place."""
        members, x = self._chosen(is_stressed=kind in (1, 2)), self._x.copy()
        x[members] = self._across(members) if kind == 1 else self._best_place(members)
        return members, x

    def _chosen(self, is_stressed: bool) -> Indices:
        objects, stress = self._objects.members, self._forces.sum(axis=0)
        order = np.argsort([stress[members].sum() for members in objects])
        rank = int(self._run.rng.exponential(FAVOURED * len(objects))) % len(objects)
        return objects[order[-1 - rank if is_stressed else rank]]

    def _across(self, members: Indices) -> Floats:
        """Its mirror image in a distance, of which those that push it hardest come first."""
        forces, x = self._forces[:, members].sum(axis=1), self._x[members]
        for distance in np.argsort(-forces * self._run.rng.random(len(forces)))[:MIRRORS]:
            if np.abs((change := self._root(members, distance) - x) / self._land.units[members]).max() > ELSEWHERE / 2:
                return x + 2 * change
        return self._best_place(members)

    def _best_place(self, members: Indices) -> Floats:
        """Among random ones, and those at which one of its distances vanishes."""
        run, land, x = self._run, self._land, self._x.copy()
        terms, where = np.unique(self._objects.terms[:, members].indices), run.prepared.derived(Whereabouts)
        lowest, best = np.inf, where.drawn(run.rng)[members]
        for k in range(PLACES):
            place = (
                self._root(members, self._objects.distances[run.rng.choice(terms)])
                if k % 2
                else where.drawn(run.rng)[members]
            )
            x[members] = place.clip(land.lower[members], land.upper[members])
            if np.abs((x - self._x) / land.units).max() > ELSEWHERE:
                here = self._merit.sweep(x / land.units)
                if (value := self._merit.value(here, self._merit.forces(here))) < lowest:
                    lowest, best = value, x[members]
        run.clock.count(PIVOT * PLACES, land.sweeps.entries)
        return best

    def _root(self, members: Indices, distance: int) -> Floats:
        """The nearest place at which the distance is least."""
        own = np.flatnonzero(self._objects.distances == distance)
        block = self._objects.terms[:, members].tocsr()[own].toarray()
        return self._x[members] - np.linalg.lstsq(block, self._terms[own], rcond=None)[0]


MOVE = Move(perform, suits, tries=1, share=3.0, pays=repays_light_steps)
