"""What a solve gives back, in the user's variables and rows. It is plain data, so a worker can send it."""

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from pyomo_dcscp.clock import Clock
from pyomo_dcscp.linalg.arrays import ByRow, ByVariable


class Status(Enum):
    OPTIMAL = auto()
    UNBOUNDED = auto()
    PROVEN_INFEASIBLE = auto()
    LOCALLY_INFEASIBLE = auto()
    ITERATION_LIMIT = auto()
    TIME_LIMIT = auto()
    INTERRUPTED = auto()
    STALLED = auto()  # the method cannot go on, and the point is not shown to be stationary

    @staticmethod
    def at_limit(clock: Clock) -> "Status":
        return Status.INTERRUPTED if clock.interrupted else Status.TIME_LIMIT


class Prover(Enum):
    """Whose evidence a bound, or a strong word, rests on."""

    DCSCP = auto()
    HIGHS = auto()
    SCIP = auto()


class Record(NamedTuple):
    objective: float  # with the user's sign
    violation: float
    step: float
    penalty: float
    subsolver: str
    x: ByVariable


# The fields of an Outcome that belong to one run's point.
ANSWER = "status", "detail", "x", "objective", "duals", "reduced_costs", "multipliers", "records", "start", "earlier"


@dataclass
class Outcome:
    status: Status
    detail: str = ""
    x: ByVariable | None = None  # feasible, if there is one
    objective: float | None = None  # with the user's sign
    duals: ByRow | None = None  # with Pyomo's signs
    reduced_costs: ByVariable | None = None
    multipliers: ByRow | None = None  # of the smooth problem, for the next solve
    is_global: bool = False
    bound: float | None = None  # on the optimum, with the user's sign; that of a global optimum may be left out
    prover: Prover = Prover.DCSCP
    worst_rows: list[tuple[int, float]] = field(default_factory=list)  # with their violations, if x is None
    crossed_variable: int | None = None
    nearest: ByVariable | None = None  # the least infeasible point, if x is None
    nearest_violation: float = float("inf")
    lost_cause: str = ""
    undefined: tuple[int, int] | None = None  # a row, and a node of it that is undefined at the start
    records: list[Record] = field(default_factory=list)
    start: ByVariable | None = None  # where the first record's step began
    move: str = ""  # the kind of a further run's start
    is_dropped: bool = False  # then `objective` is that of the optimum that it was heading for, if that is known
    earlier: "Outcome | None" = None  # a search's best before this one, in case this one fails the last check
    dropped_runs: int = 0
    runs: int = 1
    feasible_runs: int = 0
    lost_runs: int = 0
    optima: list[tuple[float, int]] = field(default_factory=list)  # of a search: each value, and how often

    @property
    def known_bound(self) -> float | None:
        return self.objective if self.is_global and self.bound is None else self.bound

    @property
    def gap(self) -> float | None:
        """|objective - bound| / max(1, |objective|), as in a comparison."""
        if self.objective is None or self.known_bound is None:
            return None
        return abs(self.objective - self.known_bound) / max(1.0, abs(self.objective))
