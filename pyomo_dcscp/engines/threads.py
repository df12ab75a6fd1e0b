"""One BLAS thread during a solve: our matrices are small, and the thread count would change the rounding."""

from typing import Any

import cyipopt  # noqa: F401  (it brings a BLAS of its own, which must be loaded to be found)
from threadpoolctl import ThreadpoolController

_LIBRARIES = ThreadpoolController().select(user_api="blas")


def one_thread() -> Any:
    """A context manager."""
    return _LIBRARIES.limit(limits=1)
