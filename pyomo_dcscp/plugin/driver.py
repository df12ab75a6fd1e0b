"""A solve from end to end, as both of Pyomo's interfaces need it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TextIO

import numpy as np

from pyomo_dcscp.algorithms.conclusion import plain_contradiction
from pyomo_dcscp.algorithms.one_run import one_run
from pyomo_dcscp.bridge.beyond_algebra.branches import solve_by_branches
from pyomo_dcscp.bridge.last_check import checked_by_pyomo
from pyomo_dcscp.bridge.reader import Reading, collector_paused, read_model, unread
from pyomo_dcscp.bridge.subsolver import PyomoEngine
from pyomo_dcscp.clock import Clock, OutOfTime
from pyomo_dcscp.engines.threads import one_thread, own_scheduler
from pyomo_dcscp.errors import OptionError
from pyomo_dcscp.plugin.ipopt_options import sort_options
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
    ipopts = sort_options({name: value for name, value in options.items() if name not in OPTIONS})
    options = {name: options.get(name, option.default) for name, option in OPTIONS.items()}
    time_limit, callback = options.pop("time_limit"), options.pop("callback")
    clock, log = Clock(ipopts.time_limit if time_limit is None else time_limit), Log(streams)
    if options["polish"] is None:
        options["polish"] = options["algorithm"] == "auto"
    settings = Settings(**options, absolute_tolerance=ipopts.absolute_tolerance, newton_options=ipopts.steering)
    if not isinstance(settings.subsolver, str) and settings.is_remote:
        raise OptionError("A solver object as 'subsolver' cannot be sent to 'workers' or an 'executor'. Drop one.")
    for note in ipopts.notes:
        log.remark(note)

    def solve_reading(reading: Reading) -> Outcome:
        with reading.naming_rows(settings.rewriting), one_thread(), own_scheduler():
            outcome = plain_contradiction(reading.problem, settings.feasibility_tolerance)
            return outcome or _run(model, reading, settings, clock, log, callback)

    reading = unread()
    try:
        with clock.catching_interrupts():
            with clock.guarding():
                reading = read_model(model)
            if reading.switches:
                reading, outcome = solve_by_branches(model, reading, solve_reading, clock, log.remark)
            else:
                outcome = solve_reading(reading)
            with collector_paused(), np.errstate(all="ignore"):
                outcome = checked_by_pyomo(reading, outcome, settings)
    except OutOfTime:
        outcome = Outcome(Status.at_limit(clock), "The model was still being read or prepared.")
    if not settings.load_nearest or outcome.x is not None:
        outcome.nearest = None
    report = Report(reading, outcome, settings.rewriting, clock.elapsed)
    log.ending(report)
    report.log = log.text
    return report


def _run(model: Any, reading: Reading, settings: Settings, clock: Clock, log: Log, callback: Any) -> Outcome:
    if settings.is_remote and settings.starts != 1 and (externals := reading.problem.graph.externals):
        raise OptionError(
            f"'{externals[0].name}' is an ExternalFunction, which cannot be sent to workers. Use workers=1."
        )
    with clock.guarding(), collector_paused(), np.errstate(all="ignore"):
        prepared = Prepared(reading.problem, settings.rewriting, settings.largest_unit)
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

    watcher = Watcher(watch, log.remark)
    if settings.starts == 1:
        return one_run(prepared, settings, clock, watch=watcher)
    return search(prepared, settings, clock, watcher, log.run)
