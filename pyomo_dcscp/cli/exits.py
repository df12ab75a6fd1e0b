"""The exit codes, and messages to standard error."""

import sys

from pyomo_dcscp.reports.comparison.tables import printable

DONE, NO_ANSWER, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 0, 1, 2, 3, 130
TERMINATED = 143


def tell(message: str) -> None:
    print(printable(" ".join(message.split())), file=sys.stderr, flush=True)
