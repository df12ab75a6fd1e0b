"""Recursion without Python's stack, so that the depth of an expression has no limit."""

from collections.abc import Generator
from typing import Any, TypeVar

from pyomo_dcscp.clock import checkpoint

T = TypeVar("T")
Task = Generator[Any, Any, T]


def complete(task: Task[T]) -> T:
    """Run a generator that makes its recursive calls as `result = yield call(...)`."""
    stack: list[Task[Any]] = [task]
    result: Any = None
    calls = 0
    while stack:
        try:
            stack.append(stack[-1].send(result))
            result, calls = None, calls + 1
            if not calls % 256:
                checkpoint(256)
        except StopIteration as finished:
            stack.pop()
            result = finished.value
    checkpoint(1 + calls % 256)
    return result
