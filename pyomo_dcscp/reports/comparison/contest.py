"""Give each solver its turn on a model."""

import difflib
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import pyomo.environ as pyo

from pyomo_dcscp.plugin.peers.process import Job, execute, pack, pack_model
from pyomo_dcscp.plugin.peers.solvers import OURS, SCIP, default_names, is_installed
from pyomo_dcscp.plugin.peers.statement import active, require_algebraic
from pyomo_dcscp.reports.comparison.results import Comparison, Row, best_row

TIME_LIMIT = 10.0
# Solvers aim at 1e-6 in their own scaling, so the same figure in ours would fail sound points.
FEASIBILITY_TOLERANCE = 1e-5

Solvers = Iterable[str | tuple[str, Mapping[str, Any]]] | Mapping[str, Mapping[str, Any]]


def compare(
    model: Any,
    solvers: Solvers | None = None,
    *,
    time_limit: float = TIME_LIMIT,
    incumbent: bool = False,
    feasibility_tolerance: float = FEASIBILITY_TOLERANCE,
) -> Comparison:
    """Solve a copy of the model with each solver in turn, and check every answer on the model as written.

    Args:
        model: A concrete Pyomo model. It is left as it is.
        solvers: Pyomo solver names, or pairs (name, options). The default is dcscp and the installed global solvers.
        time_limit: Seconds for each solver. One that runs far past them is stopped.
        incumbent: Run dcscp first and hand its best point to the others, which then only have to prove or beat it.
        feasibility_tolerance: The largest violation, relative to max(1, |bound|), of a point that counts as feasible.
    """
    return Comparison(Contest(solvers, time_limit, incumbent, feasibility_tolerance).rows(model))


@dataclass(frozen=True)
class Entrant:
    name: str
    options: Mapping[str, Any]

    @property
    def label(self) -> str:
        settings = ",".join(f"{key}={value}" for key, value in self.options.items())
        return f"{self.name}:{settings}" if settings else self.name


class Contest:
    """The checked settings of a comparison, for any number of models."""

    def __init__(
        self, solvers: Solvers | None, time_limit: float, incumbent: bool, feasibility_tolerance: float
    ) -> None:
        self.time_limit = _positive("time_limit", time_limit)
        self.feasibility_tolerance = _positive("feasibility_tolerance", feasibility_tolerance)
        self.incumbent = incumbent
        self.entrants = _entrants(default_names() if solvers is None else solvers)
        if incumbent:
            self.entrants.sort(key=lambda entrant: entrant.name != OURS)
            if self.entrants[0].name != OURS:
                raise ValueError(f"The incumbent comes from {OURS}: add it to the solvers.")

    def rows(self, model: Any, name: str | None = None) -> Iterator[Row]:
        """Each solver's row, as soon as it is done."""
        require_algebraic(model)
        copy = pack_model(model)
        maximize = any(objective.sense == pyo.maximize for objective in active(model, pyo.Objective))
        ours: list[Row] = []
        for entrant in self.entrants:
            start = best_row(ours) if self.incumbent and entrant.name != OURS else None
            row = Row(
                model=name or model.name.strip("'"),
                solver=entrant.label,
                sense="maximize" if maximize else "minimize",
                time_limit=self.time_limit,
                started_from=start.solver if start else None,
                **self._run(entrant, copy, start),
            )
            if entrant.name == OURS:
                ours.append(row)
            yield row

    def _run(self, entrant: Entrant, model: bytes, start: Row | None) -> dict[str, Any]:
        name = entrant.name
        if not is_installed(name):
            return {"status": "missing", "message": _how_to_get(name)}
        plugin = pack(pyo.SolverFactory.get_class(name)) if name in pyo.SolverFactory else None
        point = start.point if start else None
        return execute(Job(model, name, plugin, entrant.options, self.time_limit, self.feasibility_tolerance, point))


def _positive(name: str, number: Any) -> float:
    if isinstance(number, bool) or not isinstance(number, Real) or not 0 < float(number) < math.inf:
        raise ValueError(f"{name} must be a finite number above 0, not {number!r}.")
    return float(number)


def _entrants(solvers: Solvers) -> list[Entrant]:
    entries = [solvers] if isinstance(solvers, str) else solvers.items() if isinstance(solvers, Mapping) else solvers
    entrants: dict[str, Entrant] = {}
    for entry in entries:
        match entry:
            case str(name):
                entrant = Entrant(name, {})
            case (str(name), Mapping() as options):
                entrant = Entrant(name, dict(options))
            case _:
                raise ValueError(f"Each solver is a name or a pair like ('dcscp', {{'starts': 8}}), not {entry!r}.")
        if entrants.setdefault(entrant.label, entrant) is not entrant:
            raise ValueError(f"The solver {entrant.label} is listed twice. Drop one, or give it other options.")
    if not entrants:
        raise ValueError("The list of solvers is empty. Name one, or leave the list out for the default.")
    return list(entrants.values())


def _how_to_get(name: str) -> str:
    if name in SCIP:
        return "SCIP is not installed: pip install pyscipopt (the extra [global])."
    if name == "scip":
        return "There is no scip executable on the PATH. The SCIP that pip installs is called scip_direct."
    if name in pyo.SolverFactory:
        return f"Pyomo cannot find {name} or its licence."
    nearest = difflib.get_close_matches(name, list(pyo.SolverFactory), n=1)
    return f"No solver or executable is called '{name}'." + (f" Did you mean '{nearest[0]}'?" if nearest else "")
