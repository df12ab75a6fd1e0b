"""Many runs, and the best of them.

Runs go in generations, and a run knows only the earlier generations. So the answer does not depend on the workers.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

from pyomo_dcscp.clock import Clock
from pyomo_dcscp.prepared import tuning
from pyomo_dcscp.prepared.prepared import Prepared
from pyomo_dcscp.prepared.settings import Settings
from pyomo_dcscp.search.runs import any_run
from pyomo_dcscp.search.tally import Tally
from pyomo_dcscp.search.workers import WorkerPool
from pyomo_dcscp.stages.run import Watcher
from pyomo_dcscp.verdicts.evidence import Finding, Stop

Progress = Callable[[int, Finding | None, Finding], None]  # a run's number, its finding unless lost, and the best


def search(prepared: Prepared, settings: Settings, clock: Clock, watch: Watcher | None, progress: Progress) -> Finding:
    tally = Tally(any_run(prepared, settings, clock, watch=watch), prepared, settings)
    progress(0, tally.best, tally.best)
    with WorkerPool(prepared, settings, clock, watch) as pool:
        for numbers in _generations(settings, tally, clock):
            for number, finding in zip(numbers, pool.run(numbers, tally.guide())):
                tally.add(finding)
                progress(number, finding, tally.best)
    finding = tally.finding()
    finding = replace(finding, lost_cause=pool.lost_cause, detail=f"{finding.detail} {pool.remark}".strip())
    is_cut_short = clock.interrupted or (clock.is_up and not tally.is_settled and finding.x is None)
    return replace(finding, stop=Stop.at_limit(clock)) if is_cut_short else finding


def _generations(settings: Settings, tally: Tally, clock: Clock) -> Iterator[range]:
    most = settings.starts if isinstance(settings.starts, int) else tuning.MOST_RUNS
    while tally.runs < most and not (tally.is_settled or clock.is_up):
        if settings.starts == "auto" and not tally.still_pays:
            return
        least = tuning.INTEGER_GENERATION if tally.is_mixed_integer else tuning.GENERATION
        yield range(tally.runs, min(most, tally.runs + max(least, tally.runs // 4)))
