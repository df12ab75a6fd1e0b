"""`conflict` beside SCIP's IIS finder and Pyomo's contrib.iis, on planted conflicts: time, and the size of the set.

Pyomo's tool gets `ipopt` from the PATH. It drops integrality, so it cannot see the conflicts of integers.
"""

import argparse
import logging
import multiprocessing
import statistics
import time
from collections.abc import Callable
from contextlib import suppress
from io import StringIO
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.iis import compute_infeasibility_explanation

import pyomo_dcscp as dc
from benchmarks.planted import KINDS, planted
from benchmarks.tables import print_table

SIZES = 2, 4, 6


class Trial(NamedTuple):
    members: int | None  # None if it raised, was stopped, or gave no set
    seconds: float


def by_dcscp(model: Any) -> int | None:
    found = dc.conflict(model)
    return len(found.constraints) + len(found.bounds) if found else None


def by_scip(model: Any) -> int | None:
    model.cost.deactivate()
    (solver := pyo.SolverFactory("scip_persistent")).set_instance(model)
    (scip := solver._solver_model).hideOutput()
    scip.setParams({"iis/removebounds": True, "iis/silent": True})
    if not (iis := scip.generateIIS()).isSubscipInfeasible():
        return None
    part = iis.getSubscip()
    used = {var.name: var for row in part.getConss() for var in part.getConsVars(row)}
    ends = [end for var in used.values() for end in (var.getLbOriginal(), var.getUbOriginal())]
    return len(part.getConss()) + sum(not part.isInfinity(abs(end)) for end in ends)


def by_pyomo(model: Any) -> int | None:
    with LoggingIntercept(text := StringIO(), "pyomo.contrib.iis", logging.INFO):
        compute_infeasibility_explanation(model, "ipopt")
    return text.getvalue().partition("bounds in MIS:")[2].count("\t") or None


FINDERS = {"dcscp": by_dcscp, "SCIP": by_scip, "contrib.iis": by_pyomo}


def timed(finder: Callable[[Any], int | None], model: Any, cap: float) -> Trial:
    """In a process of its own, which is stopped at the cap."""
    ours, theirs = multiprocessing.Pipe(duplex=False)

    def find() -> None:
        began, members = time.perf_counter(), None
        logging.getLogger("pyomo.core").setLevel(logging.CRITICAL)
        with suppress(Exception):
            members = finder(model)
        theirs.send(Trial(members, time.perf_counter() - began))

    (process := multiprocessing.get_context("fork").Process(target=find)).start()
    trial = ours.recv() if ours.poll(cap) else Trial(None, cap)
    process.kill()
    process.join()
    return trial


def cell(trials: list[Trial]) -> str:
    sizes = ", ".join("-" if own.members is None else str(own.members) for own in trials)
    return f"{sizes} in {statistics.geometric_mean(own.seconds for own in trials):.2g} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--others", type=int, nargs="+", default=[50, 5000], help="rows beside the conflict")
    parser.add_argument("--cap", type=float, default=30.0, help="seconds for one finder on one model")
    arguments, rows = parser.parse_args(), []
    for name in ("dcscp", "scip_direct"):  # so that loading their libraries is not timed
        pyo.SolverFactory(name).available()
    for others in arguments.others:
        for kind in KINDS:
            models = [planted(kind, size, others, seed=size) for size in SIZES]
            trials = [[timed(finder, model, arguments.cap) for model in models] for finder in FINDERS.values()]
            rows.append([kind, f"{others:,}", *map(cell, trials)])
    print(f"The members found for planted sets of {SIZES}, and the geometric mean of the times.\n")
    print_table(["Kind", "Other rows", *FINDERS], rows)


if __name__ == "__main__":
    main()
