"""A move is one way to a new point. A task is one use of it. Tasks and results are plain data, for workers."""

import math
from collections.abc import Callable
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

from pyomo_dcscp.descent.run import Run
from pyomo_dcscp.linalg.arrays import ByVariable
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.integers.notes import Notes
from pyomo_dcscp.verdicts.evidence import Finding
from pyomo_dcscp.verdicts.gap import Gauge


class Known(NamedTuple):
    """The pool, as it was when a task was made. Values are of the objective that is minimised."""

    gauge: Gauge
    notes: Notes
    x: ByVariable | None = None  # the best point
    lowest: float = math.inf  # its value
    is_a_minimum: bool = False  # it is shown to be one
    nearest: ByVariable | None = None  # the least infeasible point, while there is no feasible one
    bound: float = -math.inf

    def with_best_point(self, finding: Finding, sense: float) -> Finding:
        """For a task that ends where it began."""
        return replace(finding, x=self.x, objective=sense * self.lowest + 0.0)


class Task(NamedTuple):
    move: str
    number: int  # among all tasks; with the seed, it decides every random choice
    turn: int  # among those of its move
    effort: float  # 1 at first
    known: Known


class End(Enum):
    FINISHED = auto()
    EASY = auto()  # at less than a full effort, so that it does not count as a try
    RAN_OUT = auto()  # of its effort
    SPENT = auto()  # another task of this move would add little, so only `starts` buys one


class Result(NamedTuple):
    finding: Finding
    notes: Notes | None = None  # to be added to the pool's
    end: End = End.FINISHED
    work: float = 0.0


class Move(NamedTuple):
    """The default gives it tasks until so many in a row have gained nothing. Any more are bought with `starts`."""

    perform: Callable[[Run, Task], Result]
    suits: Callable[[Prepared, Known], bool]
    openings: float = 0  # that many while there is no feasible point
    tries: float = 0  # and that many after each gain
    share: float = 1.0  # of the work, beside other moves that gain as much
    opening_weight: float = 1.0  # a factor on that, while there is no feasible point
    bought_effort: float = 1.0  # a factor, so that a cheap move's task is worth the run that `starts` spends on it
    most_effort: Callable[[Prepared], float] = lambda _: 3.0  # a longer task would hold up the others
    is_cheap: Callable[[Prepared], bool] = lambda _: True  # where it is not, only `starts` buys it a task
    pays: Callable[[Prepared], bool] = lambda _: True  # where it does not, the same, and seldom
