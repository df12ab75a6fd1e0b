"""Where the runs of a search take place: here, in local processes, or on the caller's executor."""

import pickle
import uuid
from collections.abc import Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Protocol

from pyomo_dcscp.engines.clock import Clock
from pyomo_dcscp.method.outcome import Outcome
from pyomo_dcscp.method.prepared import Prepared
from pyomo_dcscp.method.run import Watcher
from pyomo_dcscp.method.settings import Settings
from pyomo_dcscp.method.single import single_run
from pyomo_dcscp.problem.arrays import Array


class Here:
    def __init__(self, prepared, settings, clock, watch):
        self._shared, self._clock, self._watch = (prepared, settings), clock, watch

    def run(self, numbers: range, incumbent: Array | None) -> Iterator[Outcome | None]:
        for number in numbers:
            if not self._clock.is_up:
                yield single_run(*self._shared, self._clock, number, incumbent, self._watch)


@contextmanager
def crew_for(prepared: Prepared, settings: Settings, clock: Clock, watch: Watcher | None) -> Iterator[Any]:
    yield Here(prepared, settings, clock, watch)
