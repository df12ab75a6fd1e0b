"""Local worker processes. Unlike multiprocessing's, they never run the user's script again, and each dies alone."""

import os
import pickle
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from typing import Any

from pyomo_dcscp.orphans import ending_with_us
from pyomo_dcscp.search.move import Result
from pyomo_dcscp.search.workers.remote import READY, Job

# The standard library comes first, so that a file such as signal.py in the user's folder does not stand in for it.
COMMAND = [
    sys.executable,
    "-c",
    "import sys; sys.path[:] = [p for p in sys.path if p and 'site-packages' not in p]; import os; "
    "sys.path += os.environ['DCSCP_PATH'].split(os.pathsep); "
    "from pyomo_dcscp.search.workers.remote import serve; serve()",
]


class WorkerLost(Exception):
    pass


class Processes:
    """One thread waits on each process."""

    def __init__(self, count: int, payload: bytes) -> None:
        self._threads, self._payload, self._count = ThreadPoolExecutor(count), payload, count
        self._own, self._lock, self._is_closed = threading.local(), threading.Lock(), False
        self._files = ExitStack()
        self._started: list[Any] = []

    def start(self) -> None:
        """Else each starts with its first job."""
        for _ in range(self._count):
            self._threads.submit(self._ready)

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
        self._files.close()

    def _ready(self) -> None:
        if getattr(self._own, "process", None) is None:
            self._own.process = self._start()
            while (line := self._own.process.stdout.readline()) and not line.endswith(READY):
                pass  # whatever the interpreter printed as it started
            pickle.dump(self._payload, self._own.process.stdin)

    def _run(self, job: Job) -> Result:
        try:
            self._ready()
            pickle.dump(job, self._own.process.stdin)
            self._own.process.stdin.flush()
            answer = pickle.load(self._own.process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            process, self._own.process = getattr(self._own, "process", None), None
            raise WorkerLost(self._last_words(process) if process else str(error)) from error
        if isinstance(answer, Exception):
            raise answer
        return answer

    def _last_words(self, process: Any) -> str:
        process.kill()
        self._own.errors.seek(0)
        lines = self._own.errors.read().decode(errors="replace").strip().splitlines()
        return " ".join([f"It ended with code {process.wait()}.", *lines[-1:]])

    def _start(self) -> Any:
        environment = os.environ | {"DCSCP_PATH": os.pathsep.join(os.path.abspath(path) for path in sys.path)}
        with self._lock:
            if self._is_closed:
                raise WorkerLost
            self._own.errors = errors = self._files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            pipe = subprocess.PIPE  # in a session of its own, so that Ctrl-C reaches the solve and not its workers
            self._started.append(
                subprocess.Popen(
                    COMMAND, stdin=pipe, stdout=pipe, stderr=errors, env=environment, start_new_session=True
                )
            )
            self._files.enter_context(ending_with_us(self._started[-1]))
            return self._started[-1]
