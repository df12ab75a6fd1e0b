"""One run on a model with integer variables or ordered sets, top to bottom. docs/integers.md describes it."""

import math
from dataclasses import replace

import numpy as np

from pyomo_dcscp.algorithms.conclusion import conclude
from pyomo_dcscp.algorithms.one_run import one_run
from pyomo_dcscp.clock import Clock, OutOfTime
from pyomo_dcscp.integer.explorer import WHOLE, Explorer
from pyomo_dcscp.integer.improvement import improve
from pyomo_dcscp.integer.outer_approximation import close_the_gap
from pyomo_dcscp.linalg.arrays import NO_INDICES, ByVariable
from pyomo_dcscp.prepared import tuning
from pyomo_dcscp.prepared.prepared import Prepared
from pyomo_dcscp.prepared.settings import Settings
from pyomo_dcscp.problem.problem import Problem
from pyomo_dcscp.stages.run import Ended, Run, Watcher
from pyomo_dcscp.starts.first import central_start
from pyomo_dcscp.starts.guide import Guide
from pyomo_dcscp.starts.variations import varied_start
from pyomo_dcscp.verdicts.outcome import Outcome, Prover, Status


def integer_run(
    prepared: Prepared,
    settings: Settings,
    clock: Clock,
    number: int = 0,
    guide: Guide | None = None,
    watch: Watcher | None = None,
) -> Outcome:
    """As `one_run`. Of the further runs, every other one searches around the incumbent, and the rest start afresh."""
    run, incumbent = Run(prepared, settings, clock, number, watch), guide.incumbent if guide else None
    with np.errstate(all="ignore"):
        explorer = Explorer(run, _start(run, number))
        try:
            with clock.guarding():
                _search(explorer, number, incumbent if number % 2 else None)
                outcome = _verdict(explorer)
        except Ended as ended:
            outcome = conclude(run, ended)
        except OutOfTime:
            outcome = conclude(run, Ended(Status.at_limit(clock)))
    if _may_prove(explorer) and outcome.status is not Status.UNBOUNDED:
        outcome.prover, bound = Prover.HIGHS, min(explorer.bound, explorer.cutoff)
        if math.isfinite(bound) and not outcome.is_global:
            outcome.bound = prepared.original.sense * bound
    return outcome


def _start(run: Run, number: int) -> ByVariable:
    if number:
        return varied_start(run.prepared, run.rng, number, "uniform", None)
    return central_start(run.prepared, run.rng, tuning.SPREAD)


def _search(explorer: Explorer, number: int, incumbent: ByVariable | None) -> None:
    run, prepared = explorer.run, explorer.run.prepared

    # 1. Keep a feasible start, and relax. Further runs differ in their penalties, and some keep to a region.
    given = incumbent if number else prepared.original.start
    if given is not None and _has_an_assignment(prepared.original, given):
        _begin_at(explorer, given, is_incumbent=bool(number))
    if number:
        explorer.seed, explorer.firmness = number, 10 ** run.rng.uniform(*tuning.LOG_FIRMNESS)
    if number % 4 == 1 and run.best is not None:
        explorer.region = run.best.x, run.rng.choice(tuning.REGIONS)
    if not explorer.is_linear and incumbent is None:
        run.check_limits()
        explorer.relax()

    # 2. With no continuous variable, flip.
    if explorer.flips is not None:
        run.remark("route: flips and swaps, since every variable is an integer")
        explorer.flip((run.best or explorer.relaxed).x)
        is_large = explorer.flips.are_binary and prepared.entries > tuning.FLIPS_ALONE
        if run.best is not None and is_large and not prepared.is_convex:
            return
    if run.best is None and not explorer.is_linear:
        explorer.round_plainly()

    # 3 and 4. MILP steps on the outer model.
    if incumbent is None and explorer.master.outer.is_exact:
        run.remark("route: MILP steps to a proof, since cuts and envelopes model every term exactly")
        if not close_the_gap(explorer):
            improve(explorer, stays_near=run.best is not None)
    else:
        run.remark("route: MILP steps on the tangents, then neighbourhoods of the best point")
        improve(explorer, stays_near=incumbent is not None)


def _begin_at(explorer: Explorer, given: ByVariable, is_incumbent: bool) -> None:
    original = explorer.run.prepared.original
    x = np.where(np.isnan(given), explorer.relaxed.x[: original.n], given)
    assignment = np.round(original.assignment_at(x))
    point = explorer.continuous.point_at(np.clip(x, *original.box_of(assignment)))
    explorer.offer(point, assignment)
    if is_incumbent:
        explorer.relaxed = point
    if not explorer.is_linear:
        explorer.fix(assignment, point.x)


def _has_an_assignment(problem: Problem, x: ByVariable) -> bool:
    if np.isnan(x[problem.is_discrete]).any():
        return False
    lower, upper = problem.box_of(np.round(problem.assignment_at(x)))
    return bool(((lower <= upper) & (np.abs(x - np.clip(x, lower, upper)) <= WHOLE))[problem.is_discrete].all())


def _verdict(explorer: Explorer) -> Outcome:
    """5. With the best assignment fixed, the continuous method gives the last digits, the status and the duals."""
    run, prepared = explorer.run, explorer.run.prepared
    run.check_clock()
    if run.best is None or explorer.assignment is None:
        if explorer.bound == math.inf and _may_prove(explorer):
            return Outcome(Status.PROVEN_INFEASIBLE)
        raise Ended(Status.LOCALLY_INFEASIBLE, "Try starts='auto' or a better start.")
    if explorer.is_unbounded and explorer.is_linear and not prepared.problem.choices and _falls_for_ever(run):
        raise Ended(Status.UNBOUNDED)
    fixed = explorer.continuous.whole_method(explorer.assignment, run.best.values)
    if fixed.status is Status.UNBOUNDED:
        return fixed
    if fixed.x is not None:
        explorer.offer(explorer.continuous.point_at(fixed.x), explorer.assignment)
    if fixed.status is not Status.OPTIMAL:
        raise Ended(fixed.status, fixed.detail)
    is_global = _may_prove(explorer) and (explorer.is_closed or prepared.is_system)
    outcome = replace(fixed, is_global=is_global, records=run.records, start=run.start, multipliers=None)
    if not is_global and explorer.is_unbounded:
        outcome.status, outcome.detail = Status.STALLED, "The objective may be unbounded. Bound the variables."
    elif not is_global and prepared.is_convex and explorer.nodes >= tuning.PROOF_NODES:
        outcome.status = Status.ITERATION_LIMIT
        outcome.detail = "The limit was on HiGHS's nodes; a time_limit lifts it."
    return outcome


def _may_prove(explorer: Explorer) -> bool:
    return "master" in vars(explorer) and explorer.master.outer.is_exact and explorer.region is None


def _falls_for_ever(run: Run) -> bool:
    """A feasible MILP with rational data is unbounded if its relaxation is (Meyer, 1974)."""
    assert run.best is not None
    relaxed = replace(run.prepared.original, start=run.best.values, integers=NO_INDICES, ordered_sets=[])
    return one_run(Prepared(relaxed, run.settings.rewriting), run.settings, run.clock).status is Status.UNBOUNDED
