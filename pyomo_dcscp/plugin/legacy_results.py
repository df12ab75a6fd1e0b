"""A report as Pyomo's classic SolverResults."""

from collections.abc import Iterable
from typing import Any

from pyomo.core import Model
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from pyomo_dcscp.bridge.components import is_kernel, suffixes_of
from pyomo_dcscp.bridge.pyomo_internals import attach_symbols, name_symbols, without_symbols
from pyomo_dcscp.plugin.loader import Loader
from pyomo_dcscp.plugin.report import ATTRIBUTE, Report
from pyomo_dcscp.verdicts.outcome import Status

# GDPopt raises on conditions that it does not list, so a stall is 'feasible' or 'error', not 'minStepLength'.
CONDITIONS = {
    Status.OPTIMAL: TerminationCondition.optimal,
    Status.UNBOUNDED: TerminationCondition.unbounded,
    Status.PROVEN_INFEASIBLE: TerminationCondition.infeasible,
    Status.LOCALLY_INFEASIBLE: TerminationCondition.infeasible,
    Status.ITERATION_LIMIT: TerminationCondition.maxIterations,
    Status.TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Status.INTERRUPTED: TerminationCondition.userInterrupt,
    Status.STALLED: TerminationCondition.feasible,
}


class Results(SolverResults):
    def __reduce_ex__(self, protocol: Any) -> Any:
        """A pickle has no model in it, so its solution is by name."""
        name_symbols(self)
        make, arguments, state, *rest = super().__reduce_ex__(protocol)
        return make, arguments, without_symbols(state), *rest


def deliver(model: Any, report: Report, load: bool, suffixes: Iterable[str]) -> SolverResults:
    results, loader = _summary(model, report), Loader(model, report)
    if report.point is None:
        return results
    if load and not isinstance(model, Model):  # a Block, or a kernel model
        loader.load_solution()
        return results
    wanted = {name for block, name, suffix in suffixes_of(model) if block is model and suffix.import_enabled()}
    _attach_solution(results, loader, {*suffixes, *wanted})
    if load:
        status, results.solver.status = results.solver.status, SolverStatus.ok  # else Pyomo logs a warning
        model.solutions.load_from(results)
        results.solver.status = status
        results.solution.clear()
        loader.load_import_suffixes(inner_only=True)
    return results


def _summary(model: Any, report: Report) -> SolverResults:
    outcome, reading, results = report.outcome, report.reading, Results()
    results.__dict__[ATTRIBUTE] = report
    solver, problem = results.solver, results.problem
    solver.name, solver.time, solver.wallclock_time = "dcscp", report.seconds, report.seconds
    # Pyomo's load_from raises on 'error' and 'aborted', and a solve that finds nothing must not raise.
    solver.status = SolverStatus.ok if outcome.status is Status.OPTIMAL else SolverStatus.warning
    has_failed = outcome.status is Status.STALLED and outcome.x is None
    solver.termination_condition = TerminationCondition.error if has_failed else CONDITIONS[outcome.status]
    solver.termination_message = report.message
    for name, value in report.figures.items():
        setattr(solver, name, value)
    problem.name, problem.number_of_variables = model.name, len(reading.variables)
    problem.number_of_constraints, problem.number_of_objectives = (
        len(reading.rows) - 1,
        int(reading.rows[0] is not None),
    )
    if reading.rows[0] is not None:
        problem.sense = reading.rows[0].sense
        if outcome.objective is not None and (outcome.is_global or reading.problem.sense > 0):
            problem.upper_bound = outcome.objective
        if outcome.objective is not None and (outcome.is_global or reading.problem.sense < 0):
            problem.lower_bound = outcome.objective
    return results


def _attach_solution(results: SolverResults, loader: Loader, suffixes: set[str]) -> None:
    outcome, objective = loader.report.outcome, loader.report.reading.rows[0]
    solution, symbols = results.solution.add(), SymbolMap()
    solution.status = SolutionStatus.optimal if outcome.status is Status.OPTIMAL else SolutionStatus.feasible
    if outcome.x is None:
        solution.status = SolutionStatus.infeasible
    solution.gap, solution.message = None, loader.report.message

    def enter(table: dict[str, dict], component: Any, key: str, value: float | None) -> None:
        if (symbol := symbols.byObject.get(id(component))) is None:
            symbols.addSymbol(component, symbol := f"s{len(symbols.byObject)}")
            table[symbol] = {}
        table[symbol][key] = value

    variables, constraints = solution.variable, solution.constraint
    for var, value in loader.get_vars().items():
        enter(variables, var, "Value", value)
    if objective is not None and outcome.objective is not None:
        enter(solution.objective, objective, "Value", outcome.objective)
    for name in suffixes:
        for component, value in loader.suffix_values(name).items():
            enter(constraints if name == "dual" else variables, component, name[0].upper() + name[1:], value)
    attach_symbols(results, solution, symbols)
    if any(map(is_kernel, loader.report.reading.variables[:1])):  # for its load_solution
        solution.symbol_map, solution.default_variable_value = symbols, None
