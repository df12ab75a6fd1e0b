"""Recursion without Python's stack, so that the depth of an expression has no limit."""

from collections.abc import Generator
from typing import Any, TypeVar

T = TypeVar("T")
Task = Generator[Any, Any, T]


def complete(task: Task[T]) -> T:
    """Run a generator that makes its recursive calls as `result = yield call(...)`."""
    stack: list[Task[Any]] = [task]
    result: Any = None
    while stack:
        try:
            stack.append(stack[-1].send(result))
            result = None
        except StopIteration as finished:
            stack.pop()
            result = finished.value
    return result
