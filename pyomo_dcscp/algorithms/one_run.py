"""One run, from its start to its finding."""

from dataclasses import replace

import numpy as np

from pyomo_dcscp.algorithms.auto import run_auto
from pyomo_dcscp.algorithms.conclusion import at_stationary, concluded
from pyomo_dcscp.algorithms.minimum import escaped, local_minimum
from pyomo_dcscp.algorithms.paper import run_paper
from pyomo_dcscp.clock import Clock
from pyomo_dcscp.engines.choice import Made
from pyomo_dcscp.escapes.line_scans import suits_scans
from pyomo_dcscp.escapes.other_tangents import affordable_tries
from pyomo_dcscp.linalg.arrays import NO_VALUES, ByVariable
from pyomo_dcscp.prepared import tuning
from pyomo_dcscp.prepared.pieces import Piece
from pyomo_dcscp.prepared.point import Point
from pyomo_dcscp.prepared.prepared import Prepared
from pyomo_dcscp.prepared.settings import Settings
from pyomo_dcscp.stages.attempt import attempt, from_best
from pyomo_dcscp.stages.run import Run, Watcher
from pyomo_dcscp.starts.first import defined_point, given_start
from pyomo_dcscp.starts.guide import Dropped, Guide
from pyomo_dcscp.starts.variations import chosen_move, varied_start, varied_strategy
from pyomo_dcscp.verdicts.evidence import Finding, Stop
from pyomo_dcscp.verdicts.stationarity import Stationary


def one_run(
    prepared: Prepared,
    settings: Settings,
    clock: Clock,
    number: int = 0,
    guide: Guide | None = None,
    watch: Watcher | None = None,
    made: Made | None = None,
) -> Finding:
    """Run 0 is the default one. What another does depends only on the seed, its number and the guide."""
    run = Run(prepared, settings, clock, number, watch, made)
    guide = guide or Guide()
    if not number:
        return concluded(run, lambda: at_stationary(run, _first_run(run)))
    move = chosen_move(prepared, run.rng, number, guide)
    try:
        return replace(concluded(run, lambda: _further_run(run, number, move, guide)), move=move)
    except Dropped as dropped:
        value = None if dropped.value is None else prepared.original.sense * dropped.value
        return Finding(Stop.STALLED, objective=value, records=run.records, move=move, is_dropped=True)


def _first_run(run: Run) -> Stationary:
    prepared = run.prepared
    start = Point(prepared, given_start(prepared))
    if start.is_defined and np.isfinite(prepared.original.start).all():
        run.consider(start)
    if not prepared.n_original:
        return Stationary(start, Piece.at(start), np.eye(1, len(prepared.problem.forms))[0])
    run.check_limits()
    return run_auto(run, start) if run.settings.is_auto else _paper_from(run, start.x[: prepared.n_original])


def _further_run(run: Run, number: int, move: str, guide: Guide) -> Finding:
    has_escapes = run.settings.is_auto and not run.settings.steers_convex_steps
    if move == "escape" and not (has_escapes and (affordable_tries(run.prepared) or suits_scans(run.prepared))):
        move = "uniform"
    x = varied_start(run.prepared, run.rng, number, move, guide.incumbent)
    if not run.settings.is_auto:
        return at_stationary(run, _paper_from(run, x))
    run.guide = guide
    if move == "escape":
        known = run.confirm(Point(run.prepared, x), NO_VALUES)
        found = known and escaped(run, known, tuning.SEARCH_EFFORT)
        if known and found is known:
            raise Dropped(guide.lowest)
    else:
        found = attempt(run, x, varied_strategy(run.rng, number, move))
    run.guide = None
    if found is None and run.best is not None:  # its point is worth a second polish only if it would be the answer
        found = from_best(run) if run.best.objective < guide.lowest else None
    if found is None:
        raise run.gave_up()
    gain = guide.lowest - found.point.objective
    found = escaped(run, found) if gain > tuning.SAME_VALUE * found.point.objective_size else found
    may_win = gain > (0 if guide.is_a_minimum else -tuning.SAME_VALUE * found.point.objective_size)
    return at_stationary(run, local_minimum(run, found) if may_win else found, may_win)


def _paper_from(run: Run, x: ByVariable) -> Stationary:
    if (point := defined_point(run.prepared, x, run.rng, run.clock)) is None:
        raise run.gave_up()
    run.consider(point)
    return local_minimum(run, run_paper(run, point), run_paper)
