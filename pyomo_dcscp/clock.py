"""The time limit and Ctrl-C, in a form that an engine can poll; and the work that engines count."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any

CHECKPOINTS = 2000  # between looks at the clock: some milliseconds of work, so a small model is always read whole
FIXED_COST = 400  # of a factorization and the Python around it, in entries of its matrix
RATE = 1.2e6  # of work in a second, roughly
LU = 0.2  # of a factorization: what one of a square Jacobian alone costs
PIVOT = 0.05  # of a factorization: what a step costs that only updates one, or evaluates one column


class OutOfTime(Exception):
    """The time limit or Ctrl-C came while the model was being read or prepared."""


class Clock:
    """Holds its deadline as a time of day, so that it can be sent to another process."""

    def __init__(self, limit: float | None = None) -> None:
        self.started = time.time()
        self.limit = math.inf if limit is None else limit
        self.deadline = self.started + self.limit
        self.interrupted = False
        self.work = 0  # unlike the time, it is the same on every machine
        self._most_work = math.inf
        self._deadlines: list[float] = []  # that pauses have put aside
        self._passed = 0  # checkpoints since the last look

    @property
    def elapsed(self) -> float:
        return time.time() - self.started

    @property
    def remaining(self) -> float:
        return self.deadline - time.time()

    @property
    def is_up(self) -> bool:
        return self.interrupted or self.remaining <= 0 or self.work > self._most_work

    def count(self, factorizations: float, entries: int) -> None:
        self.work += round(factorizations * (entries + FIXED_COST))

    def count_pivots(self, pivots: int, entries: int) -> None:
        """Of the simplex method, which touches more of a larger matrix, but not in proportion."""
        self.work += round(max(pivots, 0) * math.sqrt(entries + FIXED_COST))

    def is_past(self, share: float) -> bool:
        """Whether this share of the time limit is spent."""
        return self.elapsed > share * self.limit

    @contextmanager
    def paused_at(self, share: float) -> Iterator[None]:
        """Within the block, the time limit is this share of itself, unless that is spent already."""
        limit = self.limit
        self.limit *= 1.0 if self.is_past(share) else share
        try:
            with self._ending_by(self.started + self.limit):
                yield
        finally:
            self.limit = limit

    def paused_after(self, share: float) -> AbstractContextManager[None]:
        """Be up, within the block, once it has taken this share of the time limit."""
        return self.for_at_most(share * self.limit)

    def for_at_most(self, seconds: float) -> AbstractContextManager[None]:
        return self._ending_by(time.time() + seconds)

    @contextmanager
    def _ending_by(self, deadline: float) -> Iterator[None]:
        self._deadlines.append(self.deadline)
        self.deadline = min(self.deadline, deadline)
        try:
            yield
        finally:
            self.deadline = self._deadlines.pop()

    @contextmanager
    def allowing(self, work: float) -> Iterator[None]:
        """Be up, within the block, once it has counted this much work."""
        before, self._most_work = self._most_work, min(self._most_work, self.work + work)
        try:
            yield
        finally:
            self._most_work = before

    @contextmanager
    def guarding(self) -> Iterator[None]:
        """Within the block, `checkpoint` raises once this clock is up."""
        token = _guard.set(self)
        try:
            yield
        finally:
            _guard.reset(token)

    def pass_checkpoints(self, count: int) -> None:
        self._passed += count
        if self._passed >= CHECKPOINTS:
            self._passed = 0
            if self.interrupted or time.time() >= max([self.deadline, *self._deadlines]):  # a pause ends no run
                raise OutOfTime

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Turn the first Ctrl-C into a flag. As an exception it would be lost inside Ipopt, and late in HiGHS."""
        is_ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if not is_ours or threading.current_thread() is not threading.main_thread():
            yield
            return

        def note(*_: Any) -> None:
            if self.interrupted:
                raise KeyboardInterrupt
            self.interrupted = True

        signal.signal(signal.SIGINT, note)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)


_guard: ContextVar[Clock | None] = ContextVar("guard", default=None)


def checkpoint(count: int = 1) -> None:
    """Called by every loop whose length grows with the model. `count` is the work done, in terms or nodes."""
    if (clock := _guard.get()) is not None:
        clock.pass_checkpoints(count)
