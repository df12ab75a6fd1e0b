"""One run, from its start to its outcome."""

import numpy as np

from pyomo_dcscp.algorithms.auto import run_auto
from pyomo_dcscp.algorithms.conclusion import conclude
from pyomo_dcscp.algorithms.minimum import local_minimum
from pyomo_dcscp.algorithms.paper import run_paper
from pyomo_dcscp.clock import Clock, OutOfTime
from pyomo_dcscp.engines.choice import Made
from pyomo_dcscp.linalg.arrays import ByVariable
from pyomo_dcscp.prepared.pieces import Piece
from pyomo_dcscp.prepared.point import Point
from pyomo_dcscp.prepared.prepared import Prepared
from pyomo_dcscp.prepared.settings import Settings
from pyomo_dcscp.stages.attempt import attempt, from_best
from pyomo_dcscp.stages.run import Ended, Run, Watcher
from pyomo_dcscp.starts.first import defined_point, given_start
from pyomo_dcscp.starts.variations import variation, varied_start
from pyomo_dcscp.verdicts.outcome import Outcome, Status
from pyomo_dcscp.verdicts.stationarity import Stationary


def one_run(
    prepared: Prepared,
    settings: Settings,
    clock: Clock,
    number: int = 0,
    incumbent: ByVariable | None = None,
    watch: Watcher | None = None,
    made: Made | None = None,
) -> Outcome:
    """Run 0 is the default one. What another does depends only on the seed, its number and the incumbent."""
    run = Run(prepared, settings, clock, number, watch, made)
    ending: Stationary | Ended
    with np.errstate(all="ignore"):
        try:
            with clock.guarding():
                ending = _further_run(run, number, incumbent) if number else _first_run(run)
        except Ended as ended:
            ending = ended
        except OutOfTime:
            ending = Ended(Status.at_limit(clock))
        return conclude(run, ending)


def _first_run(run: Run) -> Stationary:
    prepared = run.prepared
    start = Point(prepared, given_start(prepared))
    if start.is_defined and np.isfinite(prepared.original.start).all():
        run.consider(start)
    if not prepared.n_original:
        return Stationary(start, Piece.at(start), np.eye(1, len(prepared.problem.forms))[0])
    run.check_limits()
    return run_auto(run, start) if run.settings.is_auto else _paper_from(run, start.x[: prepared.n_original])


def _further_run(run: Run, number: int, incumbent: ByVariable | None) -> Stationary:
    if not run.settings.is_auto:
        return _paper_from(run, varied_start(run.prepared, run.rng, number, incumbent))
    found = attempt(run, *variation(run.prepared, run.rng, number, incumbent))
    if found is None and run.best is not None:  # its point is worth a second polish only if it would be the answer
        found = from_best(run) if _would_be_best(run.best, incumbent) else None
    if found:
        return local_minimum(run, found) if _would_be_best(found.point, incumbent) else found
    raise run.gave_up()


def _would_be_best(point: Point, incumbent: ByVariable | None) -> bool:
    return incumbent is None or point.objective < Point(point.prepared, incumbent).objective


def _paper_from(run: Run, x: ByVariable) -> Stationary:
    if (point := defined_point(run.prepared, x, run.rng, run.clock)) is None:
        raise run.gave_up()
    run.consider(point)
    return local_minimum(run, run_paper(run, point), run_paper)
