"""What the runs of a search have found, and what the next ones should know of it."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace

import numpy as np

from pyomo_dcscp.linalg.arrays import ByVariable
from pyomo_dcscp.prepared import tuning
from pyomo_dcscp.prepared.prepared import Prepared
from pyomo_dcscp.prepared.settings import Settings
from pyomo_dcscp.problem.fidelity import Fidelity
from pyomo_dcscp.starts.guide import Guide
from pyomo_dcscp.verdicts.evidence import Finding, Stop
from pyomo_dcscp.verdicts.gap import Gauge

# What a run earns for its kind of start: by being made, by a new optimum among the best three, and by the best so far.
TRIED, GOOD, BEST = 0.1, 1.0, 3.0


@dataclass
class Optimum:
    value: float  # to be minimised
    x: ByVariable
    count: int = 1


class Tally:
    def __init__(self, first: Finding, prepared: Prepared, settings: Settings) -> None:
        self.best, self._sense, self._gauge = first, prepared.original.sense, Gauge.of(prepared, settings)
        self.is_mixed_integer, self._least_size = prepared.original.is_mixed_integer, prepared.scale.objective
        self.runs = self.feasible = self.lost = self.hopeless = self.last_gain = 0
        self.optima: list[Optimum] = []  # the best first
        self._uses, self._earnings = Counter[str](), defaultdict[str, float](float)
        self._bound, self._failure = first.lower_bound, ""
        self.add(first)

    def add(self, finding: Finding | None) -> None:
        self.runs += 1
        if finding is None:
            self.lost += 1
            return
        self._uses[finding.move] += 1
        self.hopeless += finding.is_dropped and finding.objective is None
        self._failure = finding.detail if finding.failure else self._failure
        if (own := finding.lower_bound) and Fidelity.RELAXATION in own.fidelity:
            self._bound = max(own, self._bound or own, key=lambda bound: bound.value)
        if finding.ray:
            self.best = finding
        is_lost = self.best.x is None and self.best.stop is Stop.FINISHED and not self.best.ray
        if is_lost and finding.nearest_violation < self.best.nearest_violation:
            self.best = replace(finding, stop=self.best.stop, detail=self.best.detail)
        if finding.objective is None or self.best.ray:
            return
        self.feasible += 1
        value = self._sense * finding.objective
        margin = tuning.SAME_VALUE * max(self._gauge.size(value), self._least_size)
        if finding.duals is not None or finding.is_dropped:
            self._count(finding, value, margin)
        gain = np.inf if self.best.objective is None else self._sense * self.best.objective - value
        if gain > margin and not finding.is_dropped:
            earlier = self.best if self.best.x is not None else None
            self.best, self.last_gain = replace(finding, earlier=earlier), self.runs
            self._earnings[finding.move] += BEST
        elif finding.minimum is not None and gain > (-margin if self.best.minimum is None else 0):
            self.best = replace(finding, earlier=self.best)

    def _count(self, finding: Finding, value: float, margin: float) -> None:
        if known := [optimum for optimum in self.optima if abs(optimum.value - value) <= margin]:
            known[0].count += 1
        elif finding.x is not None:
            rank = sum(optimum.value < value for optimum in self.optima)
            self.optima.insert(rank, Optimum(value, finding.x))
            self._earnings[finding.move] += GOOD * (rank < 3)

    def guide(self) -> Guide:
        optima = [(optimum.value, optimum.x) for optimum in self.optima[: tuning.KNOWN_OPTIMA]]
        payoffs = {move: (TRIED * uses + self._earnings[move]) / uses for move, uses in self._uses.items() if move}
        lowest = np.inf if self.best.objective is None else self._sense * self.best.objective
        return Guide(self.best.x, lowest, optima, payoffs, self.best.minimum is not None)

    @property
    def is_settled(self) -> bool:
        """No other start could change the answer."""
        lowest = None if self.best.objective is None else self._sense * self.best.objective
        return bool(self.best.ray or (self._bound and self._gauge.is_closed(lowest, self._bound.value)))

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

    def finding(self) -> Finding:
        optima = [(self._sense * optimum.value + 0.0, optimum.count) for optimum in self.optima]
        return replace(
            self.best,
            detail=self.best.detail if self.best.failure else f"{self.best.detail} {self._failure}".strip(),
            lower_bound=self._bound,
            runs=self.runs,
            optima=optima,
            feasible_runs=self.feasible,
            lost_runs=self.lost,
            dropped_runs=self.hopeless,
        )
