"""A solve from end to end, as both of Pyomo's interfaces need it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TextIO

import numpy as np

from pyomo_dcscp.algorithms.conclusion import plain_contradiction
from pyomo_dcscp.algorithms.one_run import one_run
from pyomo_dcscp.algorithms.resume import LastAnswer, resume
from pyomo_dcscp.bridge.beyond_algebra.branches import solve_by_branches
from pyomo_dcscp.bridge.checking.last_check import checked_by_pyomo
from pyomo_dcscp.bridge.discrete import refuse_unbounded_members
from pyomo_dcscp.bridge.reader import Reading, collector_paused, read_again, read_traced, unread
from pyomo_dcscp.bridge.remembering.outline import Outline, are_same
from pyomo_dcscp.bridge.subsolver import PyomoEngine
from pyomo_dcscp.clock import Clock, OutOfTime
from pyomo_dcscp.engines.choice import Made
from pyomo_dcscp.engines.threads import one_thread, own_scheduler
from pyomo_dcscp.errors import OptionError
from pyomo_dcscp.integer.method import integer_run
from pyomo_dcscp.linalg.arrays import ByVariable
from pyomo_dcscp.plugin.ipopt.options import sort_options
from pyomo_dcscp.plugin.log import Log
from pyomo_dcscp.plugin.memory import Memory, Recollection
from pyomo_dcscp.plugin.options import OPTIONS
from pyomo_dcscp.plugin.proof import proved, require_scip
from pyomo_dcscp.plugin.report import Iteration, Report
from pyomo_dcscp.prepared.prepared import Prepared
from pyomo_dcscp.prepared.settings import Settings
from pyomo_dcscp.problem.problem import Problem
from pyomo_dcscp.search.generations import search
from pyomo_dcscp.stages.run import Watcher
from pyomo_dcscp.verdicts.outcome import Outcome, Record, Status

SEARCH_SHARE = 0.5  # of the time limit, if SCIP is to have the rest


def solve(model: Any, options: dict[str, Any], streams: Sequence[TextIO], memory: Memory) -> Report:
    """The options must have been checked. The model is not changed."""
    with memory.lent(model) as kept:
        return _Solve(model, options, streams, kept).report()


class _Solve:
    def __init__(self, model: Any, options: dict[str, Any], streams: Sequence[TextIO], kept: Recollection) -> None:
        ipopts = sort_options({name: value for name, value in options.items() if name not in OPTIONS})
        options = {name: options.get(name, option.default) for name, option in OPTIONS.items()}
        time_limit, self._callback = options.pop("time_limit"), options.pop("callback")
        self._clock, self._log = Clock(ipopts.time_limit if time_limit is None else time_limit), Log(streams)
        if options["polish"] is None:
            options["polish"] = options["algorithm"] == "auto"
        settings = Settings(**options, absolute_tolerance=ipopts.absolute_tolerance, newton_options=ipopts.steering)
        if not isinstance(settings.subsolver, str) and settings.is_remote:
            raise OptionError("A solver object as 'subsolver' cannot be sent to 'workers' or an 'executor'. Drop one.")
        for note in ipopts.notes:
            self._log.remark(note)
        self._model, self._settings, self._kept = model, settings, kept
        self._least_size = 1.0  # of the objective

    def report(self) -> Report:
        model, clock, settings, reading = self._model, self._clock, self._settings, None
        try:
            with clock.catching_interrupts():
                with clock.guarding():
                    reading, is_new = self._read()
                if settings.prove:
                    require_scip(model)
                if reading.switches:
                    reading, outcome = solve_by_branches(model, reading, self._outcome, clock, self._log.remark)
                else:
                    outcome = self._outcome(reading)
                outcome = self._checked(reading, outcome, is_new)
                if settings.prove:
                    self._log.remark("proof: SCIP gets the model and the best point, unless all is settled")
                    outcome = proved(model, reading, outcome, partial(self._polished, reading), self._least_size, clock)
        except OutOfTime:
            outcome = Outcome(Status.at_limit(clock), "The model was still being read or prepared.")
        if not settings.load_nearest or outcome.x is not None:
            outcome.nearest = None
        report = Report(reading or unread(), outcome, settings.rewriting, clock.elapsed)
        self._log.ending(report)
        report.log = self._log.text
        return report

    def _checked(self, reading: Reading, outcome: Outcome, is_new: bool = True) -> Outcome:
        with collector_paused(), np.errstate(all="ignore"):
            return checked_by_pyomo(reading, outcome, self._settings, is_new)

    def _polished(self, reading: Reading, x: ByVariable) -> Outcome:
        """One run from another solver's point, with its integers fixed."""
        problem, settings = reading.problem, replace(self._settings, algorithm="auto", subsolver="auto", polish=True)
        problem = problem.with_fixed(np.round(problem.assignment_at(x)), x)
        with reading.naming_rows(settings.rewriting), one_thread(), own_scheduler(), np.errstate(all="ignore"):
            outcome = one_run(Prepared(problem, settings.rewriting, settings.largest_unit), settings, self._clock)
        return self._checked(reading, outcome)

    def _read(self) -> tuple[Reading, bool]:
        """The reading, and whether it was made anew."""
        kept, outline = self._kept, Outline(self._model)
        if (last := kept.reading) and kept.source and (again := read_again(self._model, outline, last, kept.source)):
            kept.reading = again
            return again, False
        kept.reading, kept.source = read_traced(self._model, outline)
        if not (last and are_same(last.variables, kept.reading.variables) and are_same(last.rows, kept.reading.rows)):
            kept.answer = None
        return kept.reading, True

    def _outcome(self, reading: Reading) -> Outcome:
        settings = self._settings
        with reading.naming_rows(settings.rewriting), one_thread(), own_scheduler():
            return plain_contradiction(reading.problem, settings.feasibility_tolerance) or self._run(reading)

    def _run(self, reading: Reading) -> Outcome:
        settings, clock, log, problem = self._settings, self._clock, self._log, reading.problem
        if settings.is_remote and settings.starts != 1 and (externals := problem.graph.externals):
            raise OptionError(
                f"'{externals[0].name}' is an ExternalFunction, which cannot be sent to workers. Use workers=1."
            )
        if problem.is_mixed_integer:
            _check_for_integers(settings)
        last = None if problem.is_mixed_integer else self._kept.answer
        last = last if last and settings.starts == 1 and last.leads_to(problem, settings) else None
        prepared = self._prepared(problem, last and last.prepared)
        if (is_crossed := prepared.problem.lower > prepared.problem.upper).any():
            detail = "A function of it is defined only outside its bounds."
            return Outcome(Status.PROVEN_INFEASIBLE, detail, crossed_variable=int(is_crossed.argmax()))
        if problem.ordered_sets:
            refuse_unbounded_members(problem, prepared.ranges, reading.variables, reading.sets)
        if isinstance(settings.subsolver, str):
            with clock.guarding(), np.errstate(all="ignore"):
                prepared.check_engine(settings.subsolver)
        else:
            settings = replace(settings, subsolver=PyomoEngine(settings.subsolver, self._model, reading, prepared))
        log.summary(prepared, settings)
        self._least_size = min(prepared.scale.least_cost, 1.0)
        watcher = Watcher(partial(self._watch, reading), log.remark)
        if settings.starts != 1:
            with clock.paused_at(SEARCH_SHARE if settings.prove else 1.0):
                return self._keep(reading, prepared, search(prepared, settings, clock, watcher, log.run), {})
        if problem.is_mixed_integer:
            return integer_run(prepared, settings, clock, watch=watcher)
        if last and (outcome := resume(prepared, last, settings, clock, watcher)):
            return self._keep(reading, prepared, outcome, last.engines)
        prepared, engines = self._prepared(problem, None) if last else prepared, Made()
        return self._keep(reading, prepared, one_run(prepared, settings, clock, watch=watcher, made=engines), engines)

    def _prepared(self, problem: Problem, earlier: Prepared | None) -> Prepared:
        with self._clock.guarding(), collector_paused(), np.errstate(all="ignore"):
            return Prepared(problem, self._settings.rewriting, self._settings.largest_unit, earlier)

    def _watch(self, reading: Reading, index: int, record: Record) -> bool:
        if self._settings.starts == 1:
            self._log.iteration(index, record)
        answer = self._callback and self._callback(Iteration(index, record, reading))
        return isinstance(answer, bool | np.bool_) and bool(answer)

    def _keep(self, reading: Reading, prepared: Prepared, outcome: Outcome, engines: Made) -> Outcome:
        """A solve that finds no optimum leaves the last one in place."""
        x, multipliers, costs = outcome.x, outcome.multipliers, outcome.reduced_costs
        may_resume = self._settings.is_auto and not reading.switches
        if may_resume and x is not None and multipliers is not None and costs is not None:
            self._kept.answer = LastAnswer(prepared, x, multipliers, reading.problem.sense * costs, engines)
        return outcome


def _check_for_integers(settings: Settings) -> None:
    if not settings.is_auto:
        raise OptionError(
            f"algorithm='{settings.algorithm}' is for continuous models, and this one has integer variables or SOS "
            "constraints. Use algorithm='auto', or fix or relax them."
        )
    if not isinstance(settings.subsolver, str):
        raise OptionError("A solver object as 'subsolver' is for continuous models. Use subsolver='auto'.")
