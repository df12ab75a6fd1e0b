"""Local worker processes. Unlike multiprocessing's, they never run the user's script again, and each dies alone."""

import os
import pickle
import subprocess
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from pyomo_dcscp.search.remote import Job
from pyomo_dcscp.verdicts.outcome import Outcome

COMMAND = [sys.executable, "-c", "from pyomo_dcscp.search.remote import serve; serve()"]


class WorkerLost(Exception):
    pass


class Processes:
    """One thread waits on each process."""

    def __init__(self, count: int, payload: bytes) -> None:
        self._threads, self._payload = ThreadPoolExecutor(count), payload
        self._own, self._lock, self._is_closed = threading.local(), threading.Lock(), False
        self._started: list[Any] = []

    def submit(self, job: Job) -> Future:
        return self._threads.submit(self._run, job)

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
        for process in self._started:
            process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._started:
            with suppress(OSError), process:  # closes its pipes and waits for it
                pass

    def _run(self, job: Job) -> Outcome:
        try:
            if getattr(self._own, "process", None) is None:
                self._own.process = self._start()
                pickle.dump(self._payload, self._own.process.stdin)
            pickle.dump(job, self._own.process.stdin)
            self._own.process.stdin.flush()
            answer = pickle.load(self._own.process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            self._own.process = None
            raise WorkerLost from error
        if isinstance(answer, Exception):
            raise answer
        return answer

    def _start(self) -> Any:
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
        with self._lock:
            if self._is_closed:
                raise WorkerLost
            pipe = subprocess.PIPE  # in a session of its own, so that Ctrl-C reaches the solve and not its workers
            self._started.append(
                subprocess.Popen(COMMAND, stdin=pipe, stdout=pipe, env=environment, start_new_session=True)
            )
            return self._started[-1]
