"""What the user chose. plugin/options.py declares, checks and describes each."""

from dataclasses import dataclass
from typing import Any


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
