"""One run on a model with integer variables or ordered sets, top to bottom. docs/integers.md describes it."""

from dataclasses import replace

import numpy as np

from pyomo_dcscp.algorithms.conclusion import concluded
from pyomo_dcscp.clock import Clock
from pyomo_dcscp.integer.explorer import WHOLE, Explorer
from pyomo_dcscp.integer.finish import finish
from pyomo_dcscp.integer.improvement import improve
from pyomo_dcscp.integer.outer_approximation import close_the_gap
from pyomo_dcscp.linalg.arrays import ByVariable
from pyomo_dcscp.prepared import tuning
from pyomo_dcscp.prepared.prepared import Prepared
from pyomo_dcscp.prepared.settings import Settings
from pyomo_dcscp.problem.problem import Problem
from pyomo_dcscp.stages.run import Run, Watcher
from pyomo_dcscp.starts.first import central_start
from pyomo_dcscp.starts.guide import Guide
from pyomo_dcscp.starts.variations import varied_start
from pyomo_dcscp.verdicts.evidence import Finding


def integer_run(
    prepared: Prepared,
    settings: Settings,
    clock: Clock,
    number: int = 0,
    guide: Guide | None = None,
    watch: Watcher | None = None,
) -> Finding:
    """As `one_run`. Of the further runs, every other one searches around the incumbent, and the rest start afresh."""
    run, incumbent = Run(prepared, settings, clock, number, watch), guide.incumbent if guide else None
    with np.errstate(all="ignore"):
        explorer = Explorer(run, _start(run, number))

    def method() -> Finding:
        _search(explorer, number, incumbent if number % 2 else None)
        return finish(explorer)

    return replace(concluded(run, method), lower_bound=explorer.lower_bound)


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
    if not prepared.is_linear and incumbent is None:
        run.check_limits()
        explorer.relax()

    # 2. With no continuous variable, flip.
    if explorer.flips is not None:
        run.remark("route: flips and swaps, since every variable is an integer")
        explorer.flip((run.best or explorer.relaxed).x)
        is_large = explorer.flips.are_binary and prepared.entries > tuning.FLIPS_ALONE
        if run.best is not None and is_large and not prepared.is_convex:
            return
    if run.best is None and not prepared.is_linear:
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
    if not explorer.run.prepared.is_linear:
        explorer.fix(assignment, point.x)


def _has_an_assignment(problem: Problem, x: ByVariable) -> bool:
    if np.isnan(x[problem.is_discrete]).any():
        return False
    lower, upper = problem.box_of(np.round(problem.assignment_at(x)))
    return bool(((lower <= upper) & (np.abs(x - np.clip(x, lower, upper)) <= WHOLE))[problem.is_discrete].all())
