"""What a further run of a search knows of the earlier generations."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from pyomo_dcscp.linalg.arrays import ByVariable
from pyomo_dcscp.prepared import tuning
from pyomo_dcscp.prepared.prepared import Prepared


class Dropped(Exception):
    """The run is heading for the known optimum of this value, or, with None, for one that cannot win."""

    def __init__(self, value: float | None) -> None:
        super().__init__(value)
        self.value = value


@dataclass(frozen=True)
class Guide:
    incumbent: ByVariable | None = None
    lowest: float = np.inf  # its objective, to be minimised
    optima: list[tuple[float, ByVariable]] = field(default_factory=list)  # the best few, each with its value
    payoffs: dict[str, float] = field(default_factory=dict)  # by the kind of start: what a run of it has brought
    is_a_minimum: bool = False  # the incumbent is shown to be one

    def watcher(self, prepared: Prepared) -> Callable[[ByVariable, float, bool], None]:
        """A function of an iterate that raises Dropped when the run is no longer worth its time."""
        own = np.flatnonzero((prepared.problem.lower < prepared.problem.upper)[: prepared.n_original])
        points = np.array([x[own] for _, x in self.optima]).reshape(len(self.optima), len(own))
        radii = tuning.SAME_POINT * np.minimum(
            np.maximum(np.abs(points), prepared.scale.typical[own]),
            np.where(prepared.scale.is_boxed, prepared.scale.variables, np.inf)[own],
        )
        ceiling = self.lowest + tuning.HOPELESS * prepared.scale.of_objective(self.lowest)
        is_dear = prepared.entries > tuning.WORTH_DROPPING or bool(prepared.problem.pairs)

        def watch(x: ByVariable, objective: float, has_settled: bool) -> None:
            for k in np.flatnonzero((np.abs(points - x[own]) <= radii).all(axis=1)):
                value = self.optima[k][0]
                if abs(objective - value) <= tuning.SAME_POINT * prepared.scale.of_objective(value):
                    raise Dropped(value)
            if has_settled and is_dear and objective > ceiling:
                raise Dropped(None)

        return watch
