"""What the runs of a search have found, and what the next ones should know of it."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace

import numpy as np

from pyomo_dcscp.linalg.arrays import ByVariable
from pyomo_dcscp.prepared import tuning
from pyomo_dcscp.prepared.prepared import Prepared
from pyomo_dcscp.starts.guide import Guide
from pyomo_dcscp.verdicts.outcome import Outcome, Status

# What a run earns for its kind of start: by being made, by a new optimum among the best three, and by the best so far.
TRIED, GOOD, BEST = 0.1, 1.0, 3.0


@dataclass
class Optimum:
    value: float  # to be minimised
    x: ByVariable
    count: int = 1


class Tally:
    def __init__(self, first: Outcome, prepared: Prepared) -> None:
        self.best, self._sense, self._scale = first, prepared.original.sense, prepared.scale
        self.is_mixed_integer, self._first = prepared.original.is_mixed_integer, first
        self.runs = self.feasible = self.lost = self.hopeless = self.last_gain = 0
        self.optima: list[Optimum] = []  # the best first
        self._uses, self._earnings = Counter[str](), defaultdict[str, float](float)
        self.add(first)

    def add(self, outcome: Outcome | None) -> None:
        self.runs += 1
        if outcome is None:
            self.lost += 1
            return
        self._uses[outcome.move] += 1
        self.hopeless += outcome.is_dropped and outcome.objective is None
        if outcome.status is Status.UNBOUNDED:
            self.best = outcome
        if self.best.status is Status.LOCALLY_INFEASIBLE and outcome.nearest_violation < self.best.nearest_violation:
            self.best = replace(outcome, status=self.best.status, detail=self.best.detail)
        if outcome.objective is None or self.best.status is Status.UNBOUNDED:
            return
        self.feasible += 1
        value = self._sense * outcome.objective
        margin = tuning.SAME_VALUE * self._scale.of_objective(value)
        if outcome.status is Status.OPTIMAL or outcome.is_dropped:
            self._count(outcome, value, margin)
        gain = np.inf if self.best.objective is None else self._sense * self.best.objective - value
        if gain > margin and not outcome.is_dropped:
            earlier = self.best if self.best.x is not None else None
            self.best, self.last_gain = replace(outcome, earlier=earlier), self.runs
            self._earnings[outcome.move] += BEST
        elif outcome.status is Status.OPTIMAL and gain > (0 if self.best.status is Status.OPTIMAL else -margin):
            self.best = replace(outcome, earlier=self.best)

    def _count(self, outcome: Outcome, value: float, margin: float) -> None:
        if known := [optimum for optimum in self.optima if abs(optimum.value - value) <= margin]:
            known[0].count += 1
        elif outcome.x is not None:
            rank = sum(optimum.value < value for optimum in self.optima)
            self.optima.insert(rank, Optimum(value, outcome.x))
            self._earnings[outcome.move] += GOOD * (rank < 3)

    def guide(self) -> Guide:
        optima = [(optimum.value, optimum.x) for optimum in self.optima[: tuning.KNOWN_OPTIMA]]
        payoffs = {move: (TRIED * uses + self._earnings[move]) / uses for move, uses in self._uses.items() if move}
        lowest = np.inf if self.best.objective is None else self._sense * self.best.objective
        return Guide(self.best.x, lowest, optima, payoffs)

    @property
    def is_settled(self) -> bool:
        """No other start could change the answer."""
        return self.best.is_global or self.best.status in (Status.UNBOUNDED, Status.PROVEN_INFEASIBLE)

    @property
    def still_pays(self) -> bool:
        """The more optima have been seen only once, the likelier it is that the next run finds a new one."""
        rare = sum(optimum.count == 1 for optimum in self.optima) + self.hopeless + (not self.optima) * self.runs
        patience = float(np.interp(rare / self.runs, (0.0, 0.1), tuning.PATIENCE[1:]))
        if len(self.optima) == 1 and not self.hopeless:
            patience = tuning.PATIENCE[0]
        if self.is_mixed_integer:
            patience = tuning.INTEGER_PATIENCE
        return self.runs < min(self.last_gain + patience, tuning.MOST_RUNS)

    def outcome(self) -> Outcome:
        optima, best = [(self._sense * optimum.value + 0.0, optimum.count) for optimum in self.optima], self.best
        if not best.is_global and self._first.bound is not None:  # that run has worked longest on it
            best = replace(best, bound=self._first.bound, prover=self._first.prover)
        return replace(
            best,
            runs=self.runs,
            optima=optima,
            feasible_runs=self.feasible,
            lost_runs=self.lost,
            dropped_runs=self.hopeless,
        )
