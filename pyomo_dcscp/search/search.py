"""The search, top to bottom. docs/method.md describes it.

A run is a descent or a task, and then the tasks that the default allows after it. `starts` says how many runs to make.
Further runs go in batches that know only the earlier batches, so the answer does not depend on the workers.
"""

from collections.abc import Callable

import numpy as np

from pyomo_dcscp.descent.conclusion import concluded
from pyomo_dcscp.descent.descend import descend
from pyomo_dcscp.descent.run import Run, Watcher
from pyomo_dcscp.search.integers.finish import finish
from pyomo_dcscp.search.integers.opening import open_search
from pyomo_dcscp.search.move import Result, Task
from pyomo_dcscp.search.moves import MOVES
from pyomo_dcscp.search.pool import Admit, Pool
from pyomo_dcscp.search.scheduler import Scheduler
from pyomo_dcscp.search.tally import Tally
from pyomo_dcscp.search.workers.places import Workers
from pyomo_dcscp.search.workers.remote import perform
from pyomo_dcscp.verdicts.evidence import Finding, Stop
from pyomo_dcscp.verdicts.judge import LIMITS

Progress = Callable[[int, str, Finding | None, Finding], None]  # a run's number, move and end unless lost; the best


def search(run: Run, admit: Admit, progress: Progress) -> Finding:
    """`run` is the first, not yet begun."""
    work = run.clock.work
    with np.errstate(all="ignore"):
        first = open_search(run) if run.prepared.original.is_mixed_integer else Result(descend(run))
        state = _Search(run, Pool(first, run.prepared, run.settings, admit), run.clock.work - work)
    if _is_cut_short(ending := concluded(run, lambda: state.go_on(progress))):
        state.pool.cut_short(ending)
    return state.tally.added_to(state.pool.finding())


class _Search:
    def __init__(self, run: Run, pool: Pool, first_work: float) -> None:
        self._prepared, self._settings, self._clock, self._watch = run.prepared, run.settings, run.clock, run.watch
        self.pool, self.tally = pool, Tally(run.settings, run.prepared.original.is_mixed_integer)
        self._scheduler = Scheduler(run.prepared, MOVES, first_work)
        escape = run.settings.escape
        self._escapes = not (run.prepared.has_a_wish or run.has_kept_start) if escape is None else escape
        self._has_given_up = run.has_an_allowance and pool.best.x is None
        self._finished: object = None  # the last best point with integers that got its last digits

    def go_on(self, progress: Progress) -> Finding:
        pool, tally, clock = self.pool, self.tally, self._clock
        try:
            if not (self._stays() or self._has_given_up):
                self._follow_up(self._watch)
        finally:
            tally.count(pool.best, is_gain=True)
        if self._settings.starts == 1:
            return Finding()
        pool.count_end(pool.best)
        progress(1, "", pool.best, pool.best)

        quiet = self._watch and self._watch._replace(remark=lambda _: None)  # a further run has one line in the log
        with Workers(self._prepared, self._settings, clock, quiet) as workers:
            while not (pool.is_settled or clock.is_up):
                if not (batch := self._scheduler.next_batch(pool.known(), tally.batch_size(pool.optima))):
                    break
                for task, result in zip(batch, workers.results(batch)):
                    progress(tally.runs + 1, task.move, self._further_run(task, result, quiet), pool.best)
                tally.lost_cause, tally.remark = workers.lost_cause, workers.remark
        is_unfinished = clock.interrupted or (clock.is_up and pool.best.minimum is None and not pool.is_settled)
        return Finding(Stop.at_limit(clock) if is_unfinished else Stop.FINISHED)

    def _stays(self) -> bool:
        """In the basin of the first descent."""
        return self.pool.best.x is not None and not self._escapes and not self._prepared.original.is_mixed_integer

    def _further_run(self, task: Task, result: Result | None, watch: Watcher | None) -> Finding | None:
        pool, before = self.pool, self.pool.best
        if result is None:
            self.tally.count(None, is_gain=False)
            return None
        is_gain = (gain := pool.add(result)) > 0
        is_good = not is_gain and pool.count_end(result.finding) in (0, 1, 2)
        self._scheduler.account_for(task, result, gain, is_good)
        if pool.best is not before and not self._clock.is_up:
            self._follow_up(watch)
        if is_gain:
            pool.count_end(pool.best)
        self.tally.count(end := pool.best if is_gain else result.finding, is_gain)
        return end

    def _follow_up(self, watch: Watcher | None) -> None:
        """The tasks that the default allows, one at a time. They add to the history of the best point."""
        pool, settings = self.pool, self._settings
        if _is_cut_short(pool.best) or not settings.is_auto:
            return
        while not pool.is_settled and (task := self._scheduler.next_due(pool.known())):
            result = perform(self._continued(task.number, watch), task)
            self._scheduler.account_for(task, result, pool.add(result))
            if _is_cut_short(result.finding):
                return pool.cut_short(result.finding)
        if self._prepared.original.is_mixed_integer and pool.best.x is not None and pool.best.x is not self._finished:
            pool.add(finish(self._continued(0, watch), pool.known()), corrects=True)
            self._finished = pool.best.x

    def _continued(self, number: int, watch: Watcher | None) -> Run:
        run = Run(self._prepared, self._settings, self._clock, watch, number)
        run.records, run.start = self.pool.best.records, self.pool.best.start
        return run


def _is_cut_short(finding: Finding) -> bool:
    return finding.stop in LIMITS or finding.failure is not None
