"""The command `pyomo-dcscp`. Results go to standard output; progress, logs and errors to standard error."""

import contextlib
import io
import os
import sys
from collections.abc import Sequence

from pyomo_dcscp.cli import compare, explain, solve
from pyomo_dcscp.cli.arguments import make_parser
from pyomo_dcscp.cli.exits import BAD_INPUT, DONE, INTERRUPTED, NO_ANSWER, tell

COMMANDS = {"solve": solve.solve, "explain": explain.explain, "compare": compare.compare}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit code."""
    args = make_parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name outside the code page must not lose the result
    try:
        with contextlib.redirect_stdout(sys.stderr):  # model files and solver logs print too
            output, code = COMMANDS[args.command](args)
        print(output, flush=True)
        return code
    except KeyboardInterrupt:
        tell("pyomo-dcscp: interrupted")
        return INTERRUPTED
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return DONE
    except Exception as error:
        if args.traceback:
            raise
        expected = isinstance(error, ValueError | OSError | ImportError)
        tell(f"pyomo-dcscp: {error}" if expected else f"pyomo-dcscp: {error!r}. Add --traceback to see where.")
        return BAD_INPUT if expected else NO_ANSWER
