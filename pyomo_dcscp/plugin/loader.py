"""Values and multipliers, by component."""

from collections.abc import Mapping, Sequence
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import NoDualsError, NoReducedCostsError, NoSolutionError
from pyomo.core import Constraint

from pyomo_dcscp.plugin.report import Report


class Loader(SolutionLoader):
    def __init__(self, model: Any, report: Report) -> None:
        self._pyomo_model, self.report = model, report

    def get_number_of_solutions(self) -> int:
        return int(self.report.outcome.x is not None)

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Mapping[Any, float]:
        if self.report.outcome.x is None:
            raise NoSolutionError()
        return self._by_variable(self.report.outcome.x, vars_to_load)

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Mapping[Any, float]:
        if self.report.outcome.reduced_costs is None:
            raise NoReducedCostsError()
        return self._by_variable(self.report.outcome.reduced_costs, vars_to_load)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        if self.report.outcome.duals is None:
            raise NoDualsError()
        pairs = zip(self.report.reading.rows[1:], self.report.outcome.duals[1:].tolist())
        duals = {row: dual for row, dual in pairs if row.ctype is Constraint}
        return duals if cons_to_load is None else {row: duals[row] for row in cons_to_load}

    def suffix_values(self, name: str) -> Mapping[Any, float]:
        """What belongs in the import Suffix of that name."""
        if self.report.outcome.duals is None or name not in ("dual", "rc", "ipopt_zL_out", "ipopt_zU_out"):
            return {}
        if name in ("dual", "rc"):
            return self.get_duals() if name == "dual" else self.get_reduced_costs()
        problem, is_lower = self.report.reading.problem, name == "ipopt_zL_out"
        sign, bounds = (problem.sense, problem.lower) if is_lower else (-problem.sense, problem.upper)
        costs = zip(self.get_reduced_costs().items(), bounds.tolist())
        return ComponentMap((var, rc if sign * rc > 0 else 0.0) for (var, rc), end in costs if abs(end) < float("inf"))

    def load_import_suffixes(self) -> None:
        for name, suffix in self._collect_and_clear_import_suffixes().items():
            suffix.update(self.suffix_values(name))

    def _by_variable(self, values: Any, wanted: Sequence[Any] | None) -> Mapping[Any, float]:
        known = ComponentMap(zip(self.report.reading.variables, values.tolist()))
        return known if wanted is None else ComponentMap((var, known[var]) for var in wanted if var in known)
