"""Which options this build of Ipopt takes, which of them it survives, and how it is kept quiet."""

import ctypes
import json
import logging
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from types import SimpleNamespace
from typing import Any

import cyipopt
import numpy as np

ALWAYS = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # else a stray ipopt.opt is read
    "mumps_pivot_order": 0,  # minimum degree; the automatic choice is a fifth slower
    "mumps_mem_percent": 50,  # Ipopt raises it at need; its own 1000 has fresh pages mapped for each factorization
    "min_refinement_steps": 0,  # a solve is still refined if its residual calls for it; this saves an eighth
}
# For a run from afar. Pivots that are paired by the first values can make a long chain of rows 15 times as slow.
UNPAIRED = {"mumps_permuting_scaling": 0}
BUILT_IN = "mumps", "none", "slack-based"
SUFFIXES = {"darwin": "dylib", "win32": "dll"}  # of a shared library
TRIAL = """
import json, sys, types, cyipopt, numpy
trial = cyipopt.Problem(1, 0, types.SimpleNamespace(objective=numpy.sum, gradient=numpy.ones_like), [0.0], [1.0])
for option in json.loads(sys.argv[1]).items():
    trial.add_option(*option)
sys.exit(trial.solve([0.5])[1]["status"])
"""


def made_safe(options: dict[str, Any]) -> dict[str, Any]:
    """The restoration phase takes on the options of the main one, and crashes under Mehrotra's algorithm."""
    return options | {"resto.mehrotra_algorithm": "no"} if "mehrotra_algorithm" in options else options


@contextmanager
def quiet_logger() -> Iterator[None]:
    """cyipopt logs each callback at INFO. That is wanted only by one who has set its own logger's level."""
    logger = logging.getLogger("cyipopt")
    floods = logger.level == logging.NOTSET and logger.isEnabledFor(logging.INFO)
    if floods:
        logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        if floods:
            logger.setLevel(logging.NOTSET)


@quiet_logger()
def refused_option(options: dict[str, Any]) -> str | None:
    """The first whose value Ipopt does not take. Ipopt prints why."""
    if not options:
        return None
    trial = cyipopt.Problem(1, 0, SimpleNamespace(objective=sum, gradient=np.ones_like), [0.0], [1.0])
    for name, value in options.items():
        try:
            trial.add_option(name, value)
        except TypeError:
            return name
    return None


@lru_cache
def works_with(name: str, value: str, library: str | None) -> bool:
    """Whether Ipopt can load this linear solver or scaling. It may crash if not, so another process finds out."""
    if value in BUILT_IN:
        return True
    of_library = "pardisolib" if value == "pardiso" else "hsllib"
    library = library or f"lib{of_library.removesuffix('lib')}.{SUFFIXES.get(sys.platform, 'so')}"
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    options = json.dumps(ALWAYS | {name: value, of_library: library, "linear_scaling_on_demand": "no"})
    return not subprocess.run([sys.executable, "-c", TRIAL, options], capture_output=True).returncode
