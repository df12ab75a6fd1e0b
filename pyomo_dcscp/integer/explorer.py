"""What an integer search keeps as it goes, and the moves that it is made of. Each move may improve `run.best`."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice

import numpy as np

from pyomo_dcscp.clock import Clock
from pyomo_dcscp.engines.milp import Effort, MilpAnswer
from pyomo_dcscp.integer.continuous import Continuous
from pyomo_dcscp.integer.flips import Flips, objective_weights
from pyomo_dcscp.integer.master import Master, Step
from pyomo_dcscp.integer.neighbours import Neighbours
from pyomo_dcscp.integer.outer.domains import Region
from pyomo_dcscp.linalg.arrays import ByVariable, Floats
from pyomo_dcscp.prepared import tuning
from pyomo_dcscp.prepared.point import Point
from pyomo_dcscp.stages.run import Run
from pyomo_dcscp.verdicts.evidence import Bound
from pyomo_dcscp.verdicts.gap import GLOBAL, Gauge

WHOLE = 1e-5  # an integer of a relaxation that is this near to a whole number is one
DIVE_SHARE, DIVE_STEPS = 0.3, 14  # of the fractional integers that each step of a dive fixes, and the most steps
PRUNED = 0.4  # of the gap that is wanted, by which a cutoff lies below the best point; HiGHS may take another half
LAST_SECONDS = 0.5  # after Ctrl-C, to complete a MILP's solution if there is no point yet


class Explorer:
    def __init__(self, run: Run, start: ByVariable) -> None:
        self.run, self.continuous = run, Continuous(run)
        self.relaxed = self.latest = Point(run.prepared, start)  # `latest` is where Newton's method last ended
        self.assignment: Floats | None = None  # of the best point
        self.tried, self._tried_near, self._ruled_out = set[bytes](), set[bytes](), set[bytes]()
        self.gauge = Gauge.of(run.prepared, run.settings)
        self.share = tuning.FIRST_NEIGHBOURHOOD  # of the integers that a neighbourhood frees
        self.credit = tuning.CREDIT  # for convex steps on assignments where Newton's method fails
        self.region: Region | None = None  # for the outer model, if not all the ranges
        self.firmness, self.seed = 1.0, 0  # a factor on every penalty, and HiGHS's seed
        self._was_all_on = False
        self.nodes = 0
        self._master: Master | None = None
        self.is_exhausted = False  # the outer model has no untried assignment that could beat the best

    @property
    def master(self) -> Master:
        self._master = self._master or Master(self.run.prepared, self.relaxed.x, self.run.clock, self.region)
        return self._master

    @cached_property
    def flips(self) -> Flips | None:
        weights = objective_weights(self.run.prepared)
        return None if weights is None or self.run.prepared.is_linear else Flips(self.run.prepared, weights)

    @property
    def objective(self) -> float:
        """That of the best point, or else a guess."""
        point = self.run.best or self.relaxed
        return point.objective if point.is_defined else self.gauge.constant

    @property
    def objective_size(self) -> float:
        """What the penalties on tangents are measured against."""
        return max(self.gauge.size(self.objective), min(self.run.prepared.scale.least_cost, 1.0))

    @property
    def cutoff(self) -> float:
        """A point is of interest only below this."""
        best = self.run.best
        return math.inf if best is None else best.objective - PRUNED * self.gauge.wanted(best.objective)

    @property
    def lower_bound(self) -> Bound | None:
        return None if self._master is None else self._master.evidence

    @property
    def is_closed(self) -> bool:
        lowest = None if self.run.best is None else self.run.best.objective
        return self._master is not None and self.gauge.is_closed(lowest, self._master.bound)

    def forget_tries(self) -> None:
        self.tried.clear()

    def relax(self) -> None:
        run, start = self.run, self.relaxed.x
        box = run.prepared.original.lower, run.prepared.original.upper
        with run.clock.paused_after(tuning.RELAXATION_SHARE):
            polished = self.continuous.newton(start, box, tuning.RELAXATION)
        if polished is not None and not polished.diverged:
            self.relaxed = self.latest = polished.point
        if polished is None or (polished.point.violation > tuning.DEPTH and not run.prepared.is_convex):
            point = self.continuous.convex_steps(start, box)
            if (
                point is not None
                and point.is_defined
                and (polished is None or point.violation < self.relaxed.violation)
            ):
                self.relaxed = self.latest = point

    def offer(self, point: Point, assignment: Floats) -> None:
        """It counts only if it has this assignment exactly, which the domain of a function may forbid."""
        run, before, original = self.run, self.run.best, self.run.prepared.original
        (lower, upper), x = original.box_of(assignment), point.x[: original.n]
        if not (point.is_defined and ((lower <= x) & (x <= upper))[original.is_discrete].all()):
            return
        if run.is_feasible(point) and (before is None or point.objective < before.objective):
            self.assignment = assignment
            run.record(before or self.relaxed, point, 0.0, "integer")
        run.consider(point)

    def fix(self, assignment: Floats, x: ByVariable, is_solved: bool = False) -> bool:
        """Solve for the continuous variables from x, unless that was done and x is no better. Says if it did."""
        run, key, cutoff = self.run, (assignment + 0.0).tobytes(), self.cutoff
        box = run.prepared.original.box_of(assignment)
        self.offer(point := self.continuous.point_at(np.clip(x[: len(box[0])], *box)), assignment)
        if key in self.tried and not (run.best is point and point.objective < cutoff):
            return False
        self.tried.add(key)
        run.check_limits()
        if is_solved and run.is_feasible(point):
            return True
        with run.clock.paused_after(tuning.FIXED_SHARE):
            polished = self.continuous.newton(x, box, tuning.FIXED)
        if polished is None:
            return True
        self.latest = polished.point
        ends = list(filter(None, (polished.point, polished.on_the_way)))
        if self.credit > 0 and not any(map(run.is_feasible, ends)) and not run.prepared.is_convex:
            second = self.continuous.convex_steps(x, box)
            ends += [second] if second else []
            self.credit += 1 if second and run.is_feasible(second) else -1
        for end in ends:
            self.offer(end, assignment)
        if self._master:
            self._master.cut_at(polished.point.x)
        return True

    def step(self, step: Step, nodes: int, gap: float, share: float = tuning.MILP_SHARE) -> tuple[MilpAnswer, bool]:
        """A MILP, and the continuous problems of its best few solutions. Says whether anything new came of it."""
        run, master = self.run, self.master
        run.check_limits()
        step = replace(step, penalty=self.firmness * step.penalty)
        cutoff = self.cutoff if step.towards is None else math.inf
        effort = Effort(nodes, gap, share * (run.clock.deadline - run.clock.started), cutoff, self.seed)
        is_proof = step.is_plain and master.outer.is_exact
        size = self.gauge.fine_size(self.objective) if is_proof else self.objective_size
        origin = self.gauge.origin(self.objective, is_proof)
        if is_proof and (self.gauge.rel_gap > GLOBAL or self.gauge.abs_gap):
            effort = effort._replace(is_enough=lambda f, bound: self.gauge.is_closed(f + origin, bound + origin))
        is_optional = step.towards is None and not master.outer.is_exact  # rounding finds solutions sooner
        with run.clock.paused_at(tuning.LAST_MILP_SHARE), run.clock.paused_after(1.5 * share if is_optional else 1.0):
            answer = master.solve(step, effort, size, origin)
        self.nodes += answer.nodes
        if run.clock.is_up:
            self._salvage(answer)
        is_new, fixed = False, 0
        for columns in answer.solutions[: tuning.SOLUTIONS_CUT]:
            is_new |= master.tangents.cut_at(columns) > 0
            if fixed < tuning.SOLUTIONS_FIXED:
                is_solved = master.outer.is_exact and not master.outer.terms and step.towards is None
                fixed += self.fix(np.round(columns[master.discrete]), columns, is_solved)
            if self.run.best is not None and not master.outer.terms:
                break
        return answer, is_new or fixed > 0

    def _salvage(self, answer: MilpAnswer) -> None:
        """Keep what a MILP has found when the time is up, as it is, or after a moment of Newton's method."""
        run, original = self.run, self.run.prepared.original
        for number, columns in enumerate(answer.solutions[: tuning.SOLUTIONS_CUT]):
            box = original.box_of(assignment := np.round(columns[self.master.discrete]))
            self.offer(point := self.continuous.point_at(np.clip(columns[: original.n], *box)), assignment)
            if not number and run.clock.interrupted and not run.is_feasible(point):  # noqa: SIM102
                if polished := self.continuous.newton(columns, box, tuning.FIXED, Clock(LAST_SECONDS)):
                    self.offer(polished.point, assignment)
        run.check_clock()

    def search_all(self, penalty: float, at: Point | None = None) -> None:
        """A step over every assignment that has not been tried, on the tangents at a point; by default, the best."""
        for key in sorted(self.tried - self._ruled_out):
            self.master.rule_out(np.frombuffer(key))
        self._ruled_out |= self.tried
        step = Step((at or self.run.best or self.latest).x, penalty)
        answer, _ = self.step(step, tuning.STEP_NODES, tuning.STEP_GAP)
        is_valid = not penalty or self.master.outer.is_exact
        self.is_exhausted = is_valid and answer.is_finished and not answer.solutions and not answer.is_unbounded

    def search_neighbourhood(self, penalty: float) -> None:
        """Free some of the best point's integers. Their share follows what HiGHS can finish."""
        run, master = self.run, self.master
        assert run.best is not None
        free = master.neighbourhood(self.share, run.rng)
        step = Step(run.best.x, penalty, around=self.assignment, free=free)
        answer, _ = self.step(step, tuning.NEIGHBOURHOOD_NODES, tuning.STEP_GAP, tuning.NEIGHBOURHOOD_SHARE)
        self.share = min(self.share * 1.25, 0.9) if answer.is_finished else self.share / 1.5

    def dive(self) -> None:
        if self.relaxed.violation <= tuning.DEPTH:
            with self.run.clock.paused_after(tuning.RELAXATION_SHARE):
                point = self._dived()
            self.round(point)

    def _dived(self) -> Point:
        """Round the integers that are nearest to whole, solve the relaxation again, and so on."""
        run, original, point = self.run, self.run.prepared.original, self.relaxed
        box, whole = (original.lower.copy(), original.upper.copy()), original.integers
        for _ in range(DIVE_STEPS):
            x = point.x[whole]
            misses = np.abs(x - np.round(x))
            if run.clock.is_up or not len(fractional := np.flatnonzero(misses > WHOLE)):
                break
            # Rounding up comes first: it switches a unit on, which seldom ends feasibility.
            order = fractional[np.argsort((np.ceil(x) - x + 0.1 * run.rng.random(len(x)))[fractional])]
            for count, rounding in ((math.ceil(DIVE_SHARE * len(order)), np.ceil), (1, np.ceil), (1, np.floor)):
                trial = box[0].copy(), box[1].copy()
                trial[0][whole[order[:count]]] = trial[1][whole[order[:count]]] = rounding(x[order[:count]])
                polished = self.continuous.newton(point.x, trial, tuning.DIVING)
                if polished is not None and polished.point.violation <= tuning.DEPTH:
                    box, point = trial, polished.point
                    break
            else:
                break
        return point

    def round(self, point: Point) -> None:
        """To the nearest assignment that the outer model allows."""
        target = self.run.prepared.original.assignment_at(point.values)
        is_whole = (np.abs(target - np.round(target)) <= WHOLE).all()
        if not (is_whole and self.fix(np.round(target), point.x) and self.run.best is not None):
            self.step(
                Step(point.x, tuning.ROUNDING_PENALTY, towards=target),
                tuning.STEP_NODES,
                tuning.ROUNDING_GAP,
                tuning.ROUNDING_SHARE,
            )

    def round_plainly(self) -> None:
        """To the nearest whole numbers, and upwards. The linear rows refute most such guesses at once."""
        target = self.run.prepared.original.assignment_at(self.relaxed.values)
        for assignment in (np.round(target), np.ceil(target - WHOLE)):
            self.fix(assignment, self.relaxed.x)

    def try_all_on(self) -> None:
        """With few integers and no feasible relaxation, the hard part is the continuous one. Switch most units on."""
        run, master = self.run, self.master
        if len(master.discrete) > 2 * tuning.FEW_INTEGERS or run.is_feasible(self.relaxed) or self._was_all_on:
            return
        self._was_all_on = True
        if (whole := master.assignment_of_most()) is not None:
            with run.clock.paused_after(tuning.ALL_ON_SHARE):
                finding = self.continuous.whole_method(whole, None)
            if finding.x is not None:
                self.offer(self.continuous.point_at(finding.x), whole)

    def revisit(self) -> None:
        """The best assignment again, from where its envelopes are lowest: its own problem has local minima too."""
        run, master, assignment = self.run, self.master, self.assignment
        assert run.best is not None and assignment is not None
        for penalty in tuning.REVISITS:
            step = Step(run.best.x, penalty, around=assignment, free=np.zeros(len(assignment), dtype=bool))
            effort, origin = Effort(1, cutoff=self.cutoff), self.gauge.origin(self.objective)
            for columns in master.solve(step, effort, self.objective_size, origin).solutions[:1]:
                self.tried.discard((assignment + 0.0).tobytes())
                self.fix(assignment, columns)

    def flip(self, x: ByVariable) -> None:
        whole, (lower, upper) = self.run.prepared.original.is_integer, self.run.prepared.ranges
        assert self.flips is not None
        start = np.clip(np.where(whole, np.round(x), x), lower, upper)
        if (found := self.flips.search(start, self.run.rng, self.run.clock)) is not None:
            self.fix(found[whole], found)

    def try_neighbours(self, most: int) -> None:
        """Assignments that are a flip or a swap from the best, each by Newton's method and not by a model."""
        for assignment in islice(self._neighbours(), most):
            assert self.run.best is not None
            self.tried.discard((assignment + 0.0).tobytes())  # it may have been solved from a worse start
            self.fix(assignment, self.run.best.x)

    def _neighbours(self) -> Iterator[Floats]:
        centre, waiting = None, iter(list[Floats]())
        while True:
            if centre is not self.assignment and self.assignment is not None:
                centre, waiting = self.assignment, self._nearby.of(self.assignment, self.run.rng)
            if (assignment := next(waiting, None)) is None:
                return
            if (key := (assignment + 0.0).tobytes()) not in self._tried_near:
                self._tried_near.add(key)
                yield assignment

    @cached_property
    def _nearby(self) -> Neighbours:
        return Neighbours(self.run.prepared)
