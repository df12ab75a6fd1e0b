"""Run one contestant on one problem, in a process of its own, on one core, under a cap on its time."""

import multiprocessing
import os
import resource
import sys
import time
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from math import nan
from multiprocessing.connection import Connection

from benchmarks.applications import Application, Sweep
from benchmarks.contestants import Answer
from benchmarks.problems import Problem

WARM_UP_SIZE = 3

Kind = Callable[..., Problem | Application | Sweep]


@dataclass(frozen=True)
class Measurement:
    answer: Answer
    seconds: float
    capped: bool = False
    peak_mb: float = nan  # of the whole process, the model included
    added_mb: float = nan  # how far the timed work raised that peak


def use_one_core() -> None:
    """Confine this process, and those that it starts, to one core."""
    os.environ.update(dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1"))
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def _peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


class _Clock:
    """Adds up the time spent inside it, and tells the parent when the cap starts to count."""

    def __init__(self, parent: Connection) -> None:
        self.parent, self.seconds = parent, 0.0

    def __enter__(self) -> None:
        if not self.seconds:
            self.peak_before = _peak_mb()
            self.parent.send("started")
        self.entered = time.perf_counter()

    def __exit__(self, *exception: object) -> None:
        self.seconds += time.perf_counter() - self.entered


def _child(parent: Connection, contestant: Callable[..., Answer], kind: Kind, args: tuple) -> None:
    # A tiny problem first, so that nobody is charged for imports.
    contestant(kind(WARM_UP_SIZE), nullcontext())
    clock = _Clock(parent)
    answer = contestant(kind(*args), clock)
    parent.send(Measurement(answer, clock.seconds, peak_mb=_peak_mb(), added_mb=_peak_mb() - clock.peak_before))


def measure(contestant: Callable[..., Answer], kind: Kind, *args: int, cap: float) -> Measurement:
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_child, args=(sender, contestant, kind, args))
    process.start()
    sender.close()
    try:
        receiver.recv()
        if receiver.poll(cap):
            return receiver.recv()
        return Measurement(Answer("stopped at the cap", nan, nan), cap, capped=True)
    except EOFError:
        return Measurement(Answer("crashed", nan, nan), nan)
    finally:
        process.kill()
        process.join()
