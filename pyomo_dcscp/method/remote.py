"""A run in another process. That process keeps the problem between runs."""

import os
import pickle
import sys
import threading
from typing import NamedTuple

from pyomo_dcscp.clock import Clock
from pyomo_dcscp.engines.threads import one_thread
from pyomo_dcscp.method.outcome import Outcome
from pyomo_dcscp.method.prepared import Prepared
from pyomo_dcscp.method.settings import Settings
from pyomo_dcscp.method.single import single_run
from pyomo_dcscp.problem.arrays import Array

_known: dict[str, tuple[Prepared, Settings]] = {}  # the last problem only
_lock = threading.Lock()  # Ipopt's linear solver is not thread-safe


class Order(NamedTuple):
    token: str  # names the solve
    number: int
    incumbent: Array | None
    deadline: float


def remote_run(order: Order, payload: bytes | None) -> Outcome | None:
    """None asks for the payload."""
    with _lock, one_thread():
        if order.token not in _known:
            if payload is None:
                return None
            _known.clear()
            _known[order.token] = pickle.loads(payload)
        clock = Clock()
        clock.deadline = order.deadline
        return single_run(*_known[order.token], clock, order.number, order.incumbent)


def serve() -> None:
    """Read the payload and then orders from standard input, and write each outcome or error to standard output."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever an engine prints must not mix with the answers
    payload = pickle.load(sys.stdin.buffer)
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        answer: Outcome | Exception | None
        try:
            answer = remote_run(pickle.load(sys.stdin.buffer), payload)
        except Exception as error:
            answer = error
        pickle.dump(answer, answers)
        answers.flush()
