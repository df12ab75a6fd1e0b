"""Starting again. When the moves around the best point have long gained nothing, they begin anew without it."""

from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.move import Known, Result, Task
from pyomo_dcscp.search.pool import Pool
from pyomo_dcscp.settings import Settings
from pyomo_dcscp.verdicts.evidence import Finding

PATIENCE = 25  # tasks in a row with no gain; they must also have taken this share of the work of the spell:
IDLE = 0.35


class Excursions:
    """Spells at the pool's best point alternate with spells at a pool of their own. The real one hears every result."""

    def __init__(self, pool: Pool, prepared: Prepared, settings: Settings) -> None:
        self._pool, self._prepared, self._settings = pool, prepared, settings
        self._own: Pool | None = None
        self._first = self._latest = 0  # numbers of tasks
        self._idle, self._idle_work, self._work = 0, 0.0, 0.0

    def known(self) -> Known:
        known = self._pool.known()
        if self._own is None or known.x is None:
            return known
        return self._own.known()._replace(notes=known.notes, bound=known.bound)

    def handed_out(self, tasks: list[Task]) -> None:
        self._latest = max([self._latest, *(task.number for task in tasks)])

    def add(self, task: Task, result: Result, gain: float) -> float:
        """`gain` is the real pool's. This gives that of the spell."""
        if gain and self._own is not None:
            self._begin(None)
        if task.number < self._first:
            return gain
        if self._own is not None:
            gain = self._own.add(result._replace(notes=None))
        self._work += result.work
        self._idle, self._idle_work = (0, 0.0) if gain else (self._idle + 1, self._idle_work + result.work)
        if self._idle >= PATIENCE and self._idle_work >= IDLE * self._work and self._pool.best.x is not None:
            empty = Pool(Result(Finding()), self._prepared, self._settings, lambda finding, _: finding)
            self._begin(None if self._own else empty)
        return gain

    def _begin(self, own: Pool | None) -> None:
        self._own, self._first = own, self._latest + 1
        self._idle, self._idle_work, self._work = 0, 0.0, 0.0
