"""What a task does with an assignment: fix it, solve for the continuous variables, and keep the point if it is best."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyomo_dcscp.descent.conclusion import as_the_user_has_it, concluded, cut_short
from pyomo_dcscp.descent.descend import descend_on
from pyomo_dcscp.descent.linear.settling import NEARLY_MET
from pyomo_dcscp.descent.newton.polishing import NEAR, Polishing
from pyomo_dcscp.descent.run import Ended, Run
from pyomo_dcscp.linalg.arrays import ByVariable, Floats
from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.problem.sides import per_side
from pyomo_dcscp.search.integers.continuous import Ends, newton_in, settled, walk_in
from pyomo_dcscp.search.integers.notes import Closest, Notes, key_of
from pyomo_dcscp.search.move import End, Known, Result, Task
from pyomo_dcscp.verdicts.evidence import Alternative, Bound, Finding

PRUNED = 0.4  # of the gap that is wanted, by which a cutoff lies below the best point; HiGHS may take another half
CREDIT = 2  # assignments on which the second method may fail, beyond those that it rescues
FIXED_SHARE = 0.1  # of the time limit, for Newton's method on one assignment
FIXED = Polishing(1e-2, branched=True, rescaled=True, steps=150, patience=25, is_square=True)
CLOSING = replace(FIXED, barrier=NEAR, steps=60)
FEW = 8  # assignments that are solved to the end; of later ones beside a best point, only those that may beat it
BRIEF_PATIENCE = 12
PRICE, RADIUS = 10.0, 0.3  # of a walk's first step


class Assignments:
    """Of one task, whose run begins with the pool's best point."""

    def __init__(self, run: Run, known: Known) -> None:
        self.run, self.known = run, known
        self.learnt = Notes()
        self.bound: Bound | None = None  # that the task has proven
        self.was_too_high = False  # the last continuous solve was given up above the cutoff
        self._is_brief = False
        self._others: list[Alternative] = []
        self._adopted = None if known.x is None else Point.at_values(run.prepared, known.x)
        if self._adopted is not None:
            run.incumbent.adopt(self._adopted)

    @property
    def notes(self) -> Notes:
        return self.known.notes.joined(self.learnt)

    @property
    def relaxed(self) -> Point:
        x = self.notes.relaxed
        assert x is not None
        return Point(self.run.prepared, x)

    @property
    def latest(self) -> Point:
        return self.relaxed if (x := self.notes.latest) is None else Point(self.run.prepared, x)

    @property
    def best(self) -> tuple[Point, Floats]:
        """With its assignment."""
        point = self.run.best
        assert point is not None
        return point, self.run.prepared.original.nearest_assignment(point.values)

    @property
    def cutoff(self) -> float:
        """A point is of interest only below this."""
        best = self.run.best
        return math.inf if best is None else best.objective - PRUNED * self.known.gauge.wanted(best.objective)

    @property
    def floor(self) -> float:
        """No point is lower."""
        return self.bound.value if self.bound else self.known.bound

    @property
    def is_closed(self) -> bool:
        best = self.run.best
        return self.known.gauge.is_closed(None if best is None else best.objective, self.floor)

    def offer(self, x: ByVariable, assignment: Floats, is_solved: bool = False) -> Point:
        """It counts only if it has this assignment exactly, which the domain of a function may forbid.

        One that is the best so far, or solved for its continuous variables, is also among the user's solutions.
        """
        run, before, original = self.run, self.run.best, self.run.prepared.original
        (lower, upper), point = original.box_of(assignment), Point.at_values(run.prepared, x)
        is_inside = (lower <= point.x[: original.n]) & (point.x[: original.n] <= upper)
        if not (point.is_defined and is_inside[original.is_discrete].all()):
            return point
        if run.is_feasible(point) and (before is None or point.objective < before.objective):
            self.learnt.first = point.x if before is None else self.learnt.first
            run.record(before or self.relaxed, point, 0.0, "integer")
        run.consider(point)
        if run.best is point or (is_solved and run.is_feasible(point)):
            self._others.append(as_the_user_has_it(point))
        return point

    def fix(self, assignment: Floats, x: ByVariable, is_solved: bool = False, again: bool = False) -> Point | None:
        """Solve for the continuous variables from x, and give the end. None if that was done, and x is no better."""
        run, key, cutoff = self.run, key_of(assignment), self.cutoff
        box = run.prepared.original.box_of(assignment)
        point = self.offer(np.clip(x[: len(box[0])], *box), assignment, is_solved or (box[0] == box[1]).all())
        is_tried = key in self.known.notes.tried or key in self.learnt.tried
        if is_tried and not (again or (run.best is point and point.objective < cutoff)):
            return None
        self.learnt.tried |= {key}
        run.check_limits()
        if is_solved and run.is_feasible(point):
            return point
        first, second = (self._by_walk, self._by_newton) if self._walks_first else (self._by_newton, self._by_walk)
        self._is_brief = again and run.best is not None and len(self.known.notes.tried) + len(self.learnt.tried) > FEW
        self.was_too_high = False
        if not (ends := first(x, box)):
            return point
        if not any(map(run.is_feasible, ends)) and self._has_credit() and not self.was_too_high:
            ends += second(x, box)
            is_rescued = any(map(run.is_feasible, ends))
            self.learnt.rescues += 1 if is_rescued else -1
            self.learnt.walks_lead += is_rescued * (1 if second == self._by_walk else -1)
        for end in ends:
            self.offer(end.x, assignment, is_solved=not self.was_too_high)
        self.learnt.latest = (end := min(ends, key=lambda end: (not run.is_feasible(end), end.violation))).x
        if run.best is None:
            self._note_closest(ends)
        return end

    def _note_closest(self, ends: list[Point]) -> None:
        sizes = per_side(self.relaxed.row_sizes)
        for end in ends:
            violation, closest = float((end.excess.clip(min=0) / sizes).sum()), self.learnt.closest
            if violation < (closest.violation if closest else math.inf):
                self.learnt.closest = Closest(violation, end.x)

    @property
    def _walks_first(self) -> bool:
        """Whichever has more often found a point that the other missed. At first, whichever is the faster."""
        prepared, lead = self.run.prepared, self.notes.walks_lead
        return not prepared.convexity.is_convex and (lead > 0 if lead else not prepared.problem.is_small)

    def _by_newton(self, x: ByVariable, box: Ends, how: Polishing = FIXED) -> list[Point]:
        if self._is_brief:
            how = replace(how, ceiling=self.cutoff, patience=BRIEF_PATIENCE)
        with self.run.clock.paused_after(FIXED_SHARE * (1 if self.run.best else 2)):
            polished = newton_in(self.run, x, box, how)
        self.was_too_high = bool(polished and polished.is_too_high)
        return list(filter(None, (polished.point, polished.on_the_way))) if polished else []

    def _by_walk(self, x: ByVariable, box: Ends) -> list[Point]:
        """Newton's method goes on from an end that may be the best, unless the LPs have left it nothing to do."""
        run = self.run
        with run.clock.paused_after(FIXED_SHARE):
            if self.notes.has_dear_lps or (walk := walk_in(run, x, box, PRICE, RADIUS)) is None:
                return []
            end = settled(run, walk, self.cutoff)
        self.was_too_high = not walk.misses_rows and end.objective > self.cutoff
        is_done = run.is_feasible(end) and walk.is_at_a_vertex
        is_near = walk.violation < NEARLY_MET and end.objective < self.cutoff + NEARLY_MET * end.objective_size
        return [end, *(self._by_newton(end.x, box, CLOSING) if is_near and not is_done else [])]

    def _has_credit(self) -> bool:
        """While there is no point, each task has some."""
        is_owed = self.run.best is None and not self.learnt.rescues
        return (is_owed or CREDIT + self.notes.rescues > 0) and not self.run.prepared.convexity.is_convex

    def descend(self, assignment: Floats, start: ByVariable | None = None) -> Finding:
        """The whole descent, with its evidence and duals, on the model with this assignment fixed."""
        run, original = self.run, self.run.prepared.original
        fixed = original.with_fixed(assignment, np.full(original.n, np.nan) if start is None else start)
        if (finding := descend_on(fixed, run.settings, run.clock)).failure:
            raise finding.failure
        if finding.x is not None:
            self.offer(finding.x, assignment, is_solved=True)
        return finding

    def result_of(self, work: Callable[[], End | Finding]) -> Result:
        """Its point, its bound and its notes, however the work ends."""
        run, ends = self.run, [End.FINISHED]

        def method() -> Finding:
            if isinstance(outcome := work(), Finding):
                return outcome
            ends.append(outcome)
            return cut_short(run, Ended(detail="" if run.best else "Try starts='auto' or a better start."))

        finding = replace(concluded(run, method), lower_bound=self.bound, others=tuple(self._others))
        if self._adopted is not None and run.best is self._adopted:
            finding = self.known.with_best_point(finding, run.prepared.original.sense)
        return Result(finding, self.learnt, ends[-1])


def on_assignments(work: Callable[[Assignments, Task], End]) -> Callable[[Run, Task], Result]:
    """What makes a function into the `perform` of a move."""

    def perform(run: Run, task: Task) -> Result:
        assignments = Assignments(run, task.known)
        return assignments.result_of(lambda: work(assignments, task))

    return perform
