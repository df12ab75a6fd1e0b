"""How convex steps and the polish after them go. A search varies these as well as the start."""

from dataclasses import dataclass

from pyomo_dcscp.descent.newton.polishing import Polishing


@dataclass(frozen=True)
class Stepping:
    penalty: float = 0.3  # the first mu, on scaled rows; a small one lets the objective choose the basin
    effort: float = 1.0  # times the usual number of SCP steps; 0 goes straight to the polish
    stay_feasible: bool = False  # inequalities take no slack, as in Algorithm 1
    polishing: Polishing = Polishing()
    second_polish: bool = True  # if the first fails, one with the opposite switches


GIVEN = Stepping(penalty=10.0, polishing=Polishing(barrier=1e-3))  # keeps near a start that the user gave
