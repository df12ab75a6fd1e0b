"""Where the tasks of a batch are performed: here, in local processes, or on the caller's executor."""

import pickle
import uuid
from collections.abc import Iterator
from concurrent.futures import Future, wait
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

from pyomo_dcscp.clock import Clock
from pyomo_dcscp.descent.run import Run, Watcher
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.move import Result, Task
from pyomo_dcscp.search.workers.processes import Processes, WorkerLost
from pyomo_dcscp.search.workers.remote import Job, perform, remote_run
from pyomo_dcscp.settings import Settings

POLL = 0.05  # seconds between looks at the clock
SCATTER_SECONDS = 2  # to wait for a cluster's workers, if they left just now
GRACE = 0.5  # seconds for a run to hand in its best point after the time limit


class Workers(AbstractContextManager):
    def __init__(self, prepared: Prepared, settings: Settings, clock: Clock, watch: Watcher | None) -> None:
        self._prepared, self._settings, self._clock, self._watch = prepared, settings, clock, watch
        self._token, self._executor = uuid.uuid4().hex, settings.executor
        if hasattr(self._executor, "get_executor"):  # a Dask client
            self._executor = self._executor.get_executor()
        self._is_first, self.lost_cause, self.remark = True, "", ""
        self._futures: list[Future] = []
        self._started: Processes | None = None

    def __exit__(self, *_: Any) -> None:
        for future in self._futures:
            future.cancel()
        if self._started is not None:
            self._started.close()

    def results(self, tasks: list[Task]) -> Iterator[Result | None]:
        """In order, with None for a task whose worker died. They end early if the time is up."""
        clock = self._clock
        if not self._settings.is_remote:
            for task in tasks:
                if not clock.is_up:
                    yield perform(Run(self._prepared, self._settings, clock, self._watch, task.number), task)
            return
        jobs = [Job(self._token, task, clock.started, clock.deadline) for task in tasks]
        self._futures = [self._submit(job, self._is_first) for job in jobs]
        self._is_first = False
        for job, future in zip(jobs, list(self._futures)):
            try:
                result = self._result(job, future)
            except WorkerLost as lost:
                self.lost_cause = str(lost)
                yield None
                continue
            if result is None:
                return
            if self._watch is not None:
                numbered = enumerate(result.finding.records, 1)
                clock.interrupted |= any(self._watch.iteration(index, record) for index, record in numbered)
            yield result
            if clock.interrupted:
                return

    @cached_property
    def _payload(self) -> bytes:
        return pickle.dumps((self._prepared, replace(self._settings, executor=None)))

    @cached_property
    def _shared_payload(self) -> Any:
        """Dask can hold it on the cluster, so that it travels once."""
        client: Any = getattr(self._executor, "_client", None)
        if not hasattr(client, "scatter") or not client.nthreads():  # an adaptive cluster has no workers until asked
            return None
        with suppress(OSError, TimeoutError):
            return client.scatter([self._payload], broadcast=True, hash=False, timeout=SCATTER_SECONDS)[0]
        return None

    @property
    def _processes(self) -> Processes:
        self._started = self._started or Processes(self._settings.workers, self._payload)
        return self._started

    def _submit(self, job: Job, with_problem: bool) -> Future:
        if self._executor is not None:
            try:
                payload = self._shared_payload or (self._payload if with_problem else None)
                return self._executor.submit(remote_run, job, payload)
            except Exception as error:  # each library has its own for one that is closed or broken
                self._executor, cause = None, type(error).__name__
                self.remark = f"The executor is closed or broken ({cause}), so local processes made the runs."
        return self._processes.submit(job)

    def _result(self, job: Job, future: Future) -> Result | None:
        is_ours = False
        while True:
            while not future.done():
                if self._clock.interrupted or self._clock.remaining < -GRACE:
                    return None
                wait([future], POLL)
            if self._settings.executor is not None and not is_ours and (future.cancelled() or future.exception()):
                # One death can fail all of an executor's futures, so these get a second chance on a process of ours.
                future, is_ours = self._processes.submit(job), True
            elif (result := future.result()) is None:
                future = self._submit(job, with_problem=True)
            else:
                return result
            self._futures.append(future)
