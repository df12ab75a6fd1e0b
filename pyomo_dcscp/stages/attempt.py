"""One attempt of 'auto', from one start: SCP picks the basin, and Newton's method finishes in it."""

from dataclasses import replace

from pyomo_dcscp.linalg.arrays import NO_VALUES, ByVariable
from pyomo_dcscp.prepared import tuning
from pyomo_dcscp.prepared.strategy import Strategy
from pyomo_dcscp.stages.convex_steps import descend
from pyomo_dcscp.stages.newton_steps import cross_kinks, local_solve, rescue
from pyomo_dcscp.stages.run import Run
from pyomo_dcscp.starts.first import defined_point
from pyomo_dcscp.verdicts.stationarity import Stationary


def attempt(run: Run, x: ByVariable, strategy: Strategy) -> Stationary | None:
    prepared, how = run.prepared, strategy.polishing
    if (point := defined_point(prepared, x, run.rng, run.clock)) is None:
        return None
    run.consider(point)
    strategy = replace(strategy, penalty=run.settings.penalty or strategy.penalty)
    point, multipliers, has_converged = descend(run, point, strategy)

    if not run.settings.polish:
        return run.confirm(point, multipliers)
    if has_converged and prepared.subproblem_is_lp and (found := run.confirm(point, multipliers)):
        return cross_kinks(run, found, how)
    if (found := local_solve(run, point, how)) or not strategy.second_polish:
        return found
    if run.best is None:
        rescue(run)
        point = run.best or point
    return local_solve(run, point, replace(how, branched=not how.branched, regularised=not how.regularised))


def from_best(run: Run) -> Stationary | None:
    """A stationary point right beside the best feasible one."""
    assert run.best is not None
    return (local_solve(run, run.best, tuning.CLOSEST) if run.settings.polish else None) or run.confirm(
        run.best, NO_VALUES
    )
