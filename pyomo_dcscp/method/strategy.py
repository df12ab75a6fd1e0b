"""How one attempt of 'auto' goes. A search varies these as well as the start."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Strategy:
    penalty: float = 0.01
    growth: float = 2.0
    stuck_growth: float = 2.0
    shared: float = 1.0
    highest: float = 1e4
    iterations: int = 30
    progress: float = 1e-3
    floor: float = 0.01
    depth: float = 1e-3
    radius: float = 10.0
    proximal: float = 0.0
    momentum: float = 0.0
    accuracy: float = 1e-5
    project: bool = False
    reweigh: int = 0
    stay_feasible: bool = False
    spread: float = 0.05
    barrier: float = 1e-3
    branched: bool = True
