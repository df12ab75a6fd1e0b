"""What the user chose. plugin/options.py declares, checks and describes each."""

from dataclasses import dataclass
from typing import Any

from pyomo_dcscp.problem.rewriting import Rewriting


@dataclass(frozen=True)
class Settings:
    algorithm: str
    tolerance: float
    feasibility_tolerance: float
    max_iterations: int
    penalty: float | None
    penalty_growth: float | None
    proximal: float
    subsolver: Any  # a name, or an Engine
    polish: bool
    starts: int | str
    seed: int
    workers: int
    executor: Any

    @property
    def is_auto(self) -> bool:
        return self.algorithm == "auto"

    @property
    def rewriting(self) -> Rewriting:
        if not self.is_auto:
            return Rewriting.PAPER
        return Rewriting.FULL if self.subsolver in ("auto", "ipopt") else Rewriting.CONIC

    @property
    def steers_convex_steps(self) -> bool:
        """Whether an option was given that only convex steps obey. They are then taken, whatever they cost."""
        return not self.polish or self.subsolver != "auto" or bool(self.penalty or self.penalty_growth or self.proximal)
