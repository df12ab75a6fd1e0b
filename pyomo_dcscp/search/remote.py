"""A run in another process. That process keeps the problem between runs."""

import os
import pickle
import sys
import threading
from typing import NamedTuple

from pyomo_dcscp.clock import Clock
from pyomo_dcscp.engines.threads import one_thread
from pyomo_dcscp.prepared.prepared import Prepared
from pyomo_dcscp.prepared.settings import Settings
from pyomo_dcscp.search.runs import any_run
from pyomo_dcscp.starts.guide import Guide
from pyomo_dcscp.verdicts.evidence import Finding

READY = b"dcscp is ready\n"  # what follows it on standard output is ours

_known: dict[str, tuple[Prepared, Settings]] = {}  # the last problem only
_lock = threading.Lock()  # Ipopt's linear solver is not thread-safe


class Job(NamedTuple):
    token: str  # names the solve
    number: int
    guide: Guide
    deadline: float


def remote_run(job: Job, payload: bytes | None) -> Finding | None:
    """None asks for the payload."""
    with _lock, one_thread():
        if job.token not in _known:
            if payload is None:
                return None
            _known.clear()
            _known[job.token] = pickle.loads(payload)
        clock = Clock()
        clock.deadline = job.deadline
        return any_run(*_known[job.token], clock, job.number, job.guide)


def serve() -> None:
    """Read the payload and then jobs from standard input, and write each finding or error to standard output."""
    sys.stdout.flush()
    answers = os.fdopen(os.dup(1), "wb")
    answers.write(READY)
    answers.flush()
    os.dup2(2, 1)  # whatever an engine prints must not mix with the answers
    payload = pickle.load(sys.stdin.buffer)
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        answer: Finding | Exception | None
        try:
            answer = remote_run(pickle.load(sys.stdin.buffer), payload)
        except Exception as error:
            answer = error
        pickle.dump(answer, answers)
        answers.flush()
