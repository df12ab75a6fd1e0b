"""One BLAS thread during a solve: our matrices are small, and the thread count would change the rounding."""

from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _controller() -> ThreadpoolController:
    """Finding the libraries takes some milliseconds, so it is done once."""
    return ThreadpoolController()


def one_thread() -> Any:
    """A context manager."""
    return _controller().limit(limits=1, user_api="blas")
