"""A solve from end to end, as both of Pyomo's interfaces need it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TextIO

import numpy as np

from pyomo_dcscp.algorithms.conclusion import plain_contradiction
from pyomo_dcscp.algorithms.one_run import one_run
from pyomo_dcscp.bridge.last_check import checked_by_pyomo
from pyomo_dcscp.bridge.reader import Reading, collector_paused, read_model, unread
from pyomo_dcscp.bridge.subsolver import PyomoEngine
from pyomo_dcscp.clock import Clock, OutOfTime
from pyomo_dcscp.engines.threads import one_thread
from pyomo_dcscp.errors import OptionError
from pyomo_dcscp.plugin.log import Log
from pyomo_dcscp.plugin.options import OPTIONS
from pyomo_dcscp.plugin.report import Iteration, Report
from pyomo_dcscp.prepared.prepared import Prepared
from pyomo_dcscp.prepared.settings import Settings
from pyomo_dcscp.search.generations import search
from pyomo_dcscp.stages.run import Watcher
from pyomo_dcscp.verdicts.outcome import Outcome, Record, Status


def solve(model: Any, options: dict[str, Any], streams: Sequence[TextIO]) -> Report:
    """The options must have been checked. The model is not changed."""
    options = {name: option.default for name, option in OPTIONS.items()} | options
    clock, callback = Clock(options.pop("time_limit")), options.pop("callback")
    if options["polish"] is None:
        options["polish"] = options["algorithm"] == "auto"
    settings, log = Settings(**options), Log(streams)
    if not isinstance(settings.subsolver, str) and (settings.workers > 1 or settings.executor is not None):
        raise OptionError("A solver object as 'subsolver' cannot be sent to 'workers' or an 'executor'. Drop one.")
    reading = unread()
    try:
        with clock.catching_interrupts():
            with clock.guarding():
                reading = read_model(model)
            with reading.naming_rows(settings.rewriting), one_thread():
                outcome = plain_contradiction(reading.problem, settings.feasibility_tolerance)
                outcome = outcome or _run(model, reading, settings, clock, log, callback)
            with collector_paused(), np.errstate(all="ignore"):
                outcome = checked_by_pyomo(reading, outcome, settings.feasibility_tolerance)
    except OutOfTime:
        outcome = Outcome(Status.at_limit(clock), "The model was still being read or prepared.")
    report = Report(reading, outcome, settings.rewriting, clock.elapsed)
    log.ending(report)
    report.log = log.text
    return report


def _run(model: Any, reading: Reading, settings: Settings, clock: Clock, log: Log, callback: Any) -> Outcome:
    with clock.guarding(), collector_paused(), np.errstate(all="ignore"):
        prepared = Prepared(reading.problem, settings.rewriting)
    if (prepared.problem.lower > prepared.problem.upper).any():
        crossed = int((prepared.problem.lower > prepared.problem.upper).argmax())
        return Outcome(
            Status.PROVEN_INFEASIBLE, "A function of it is defined only outside its bounds.", crossed_variable=crossed
        )
    if isinstance(settings.subsolver, str):
        with clock.guarding(), np.errstate(all="ignore"):
            prepared.check_engine(settings.subsolver)
    else:
        settings = replace(settings, subsolver=PyomoEngine(settings.subsolver, model, reading, prepared))
    log.summary(prepared, settings)

    def watch(index: int, record: Record) -> bool:
        if settings.starts == 1:
            log.iteration(index, record)
        answer = callback and callback(Iteration(index, record, reading))
        return isinstance(answer, bool | np.bool_) and bool(answer)

    if settings.starts == 1:
        return one_run(prepared, settings, clock, watch=Watcher(watch, log.remark))
    return search(prepared, settings, clock, Watcher(watch, log.remark), log.run)
