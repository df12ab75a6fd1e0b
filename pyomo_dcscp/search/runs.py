"""One run of a search, of the kind that the problem needs."""

from pyomo_dcscp.algorithms.one_run import one_run
from pyomo_dcscp.clock import Clock
from pyomo_dcscp.integer.method import integer_run
from pyomo_dcscp.prepared.prepared import Prepared
from pyomo_dcscp.prepared.settings import Settings
from pyomo_dcscp.stages.run import Watcher
from pyomo_dcscp.starts.guide import Guide
from pyomo_dcscp.verdicts.evidence import Finding


def any_run(
    prepared: Prepared,
    settings: Settings,
    clock: Clock,
    number: int = 0,
    guide: Guide | None = None,
    watch: Watcher | None = None,
) -> Finding:
    run = integer_run if prepared.original.is_mixed_integer else one_run
    return run(prepared, settings, clock, number, guide, watch)
