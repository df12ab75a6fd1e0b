"""Many runs, and the best of them.

Runs go in generations, and a run knows only the earlier generations. So the answer does not depend on the workers.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from pyomo_dcscp.clock import Clock
from pyomo_dcscp.prepared import tuning
from pyomo_dcscp.prepared.prepared import Prepared
from pyomo_dcscp.prepared.settings import Settings
from pyomo_dcscp.search.runs import any_run
from pyomo_dcscp.search.workers import WorkerPool
from pyomo_dcscp.stages.run import Watcher
from pyomo_dcscp.verdicts.outcome import Outcome, Status

Progress = Callable[[int, Outcome | None, Outcome], None]  # a run's number, its outcome unless lost, and the best


class Tally:
    def __init__(self, first: Outcome, prepared: Prepared) -> None:
        self.best, self._sense, self._scale = first, prepared.original.sense, prepared.scale
        self.is_mixed_integer, self._first = prepared.original.is_mixed_integer, first
        self.runs = self.feasible = self.lost = self.last_gain = 0
        self.optima: list[list] = []  # each value, to be minimised, and its count
        self.add(first)

    def add(self, outcome: Outcome | None) -> None:
        self.runs += 1
        if outcome is None:
            self.lost += 1
            return
        if outcome.status is Status.UNBOUNDED:
            self.best = outcome
        if self.best.status is Status.LOCALLY_INFEASIBLE and outcome.nearest_violation < self.best.nearest_violation:
            self.best = replace(outcome, status=self.best.status, detail=self.best.detail)
        if outcome.objective is None or self.best.status is Status.UNBOUNDED:
            return
        self.feasible += 1
        value = self._sense * outcome.objective
        margin = tuning.SAME_VALUE * self._scale.of_objective(value)
        if outcome.status is Status.OPTIMAL:
            if known := [optimum for optimum in self.optima if abs(optimum[0] - value) <= margin]:
                known[0][1] += 1
            else:
                self.optima.append([value, 1])
        gain = float("inf") if self.best.objective is None else self._sense * self.best.objective - value
        if gain > margin:
            self.best, self.last_gain = outcome, self.runs
        elif outcome.status is Status.OPTIMAL and gain > (0 if self.best.status is Status.OPTIMAL else -margin):
            self.best = outcome

    @property
    def is_settled(self) -> bool:
        """No other start could change the answer."""
        return self.best.is_global or self.best.status in (Status.UNBOUNDED, Status.PROVEN_INFEASIBLE)

    @property
    def still_pays(self) -> bool:
        """The more optima have been seen only once, the likelier it is that the next run finds a new one."""
        rare = sum(count == 1 for _, count in self.optima) + (not self.optima) * self.runs
        patience = float(np.interp(rare / self.runs, (0.0, 0.1), tuning.PATIENCE[1:]))
        if len(self.optima) == 1:
            patience = tuning.PATIENCE[0]
        if self.is_mixed_integer:
            patience = tuning.INTEGER_PATIENCE
        return self.runs < min(self.last_gain + patience, tuning.MOST_RUNS)

    def outcome(self) -> Outcome:
        optima = [(self._sense * value + 0.0, count) for value, count in sorted(self.optima)]
        best = self.best
        if not best.is_global and self._first.bound is not None:  # that run has worked longest on it
            best = replace(best, bound=self._first.bound, prover=self._first.prover)
        return replace(best, runs=self.runs, feasible_runs=self.feasible, lost_runs=self.lost, optima=optima)


def search(prepared: Prepared, settings: Settings, clock: Clock, watch: Watcher | None, progress: Progress) -> Outcome:
    tally = Tally(any_run(prepared, settings, clock, watch=watch), prepared)
    progress(0, tally.best, tally.best)
    with WorkerPool(prepared, settings, clock, watch) as pool:
        for numbers in _generations(settings, tally, clock):
            for number, outcome in zip(numbers, pool.run(numbers, tally.best.x)):
                tally.add(outcome)
                progress(number, outcome, tally.best)
    outcome = replace(tally.outcome(), lost_cause=pool.lost_cause)
    if clock.interrupted:
        outcome.status = Status.INTERRUPTED
    elif clock.is_up and not tally.is_settled and outcome.x is None:
        outcome.status = Status.TIME_LIMIT
    return outcome


def _generations(settings: Settings, tally: Tally, clock: Clock) -> Iterator[range]:
    most = settings.starts if isinstance(settings.starts, int) else tuning.MOST_RUNS
    while tally.runs < most and not (tally.is_settled or clock.is_up):
        if settings.starts == "auto" and not tally.still_pays:
            return
        least = tuning.INTEGER_GENERATION if tally.is_mixed_integer else tuning.GENERATION
        yield range(tally.runs, min(most, tally.runs + max(least, tally.runs // 4)))
