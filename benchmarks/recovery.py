"""Spoil the start of a solved flowsheet, and count how often dcscp and Ipopt find their way back.

It needs watertap, prommis and idaes-examples, the libraries that they ask for, and `ipopt` on the PATH.

Each script runs with Ipopt up to the largest of its square solves. Every free value is then multiplied by
exp(spread * z), with z normal and seeded, or set to 1. Both solvers get the script's options and scaling factors.
"""

import argparse
import logging
import math
import os
import runpy
import time
from collections.abc import Callable
from contextlib import ExitStack, redirect_stdout, suppress
from functools import partial
from multiprocessing import get_context
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.solvers.ipopt import LegacyIpoptSolver
from pyomo.solvers.plugins.solvers.IPOPT import IPOPT
from pyomo.util.vars_from_expressions import get_vars_from_components

import pyomo_dcscp  # noqa: F401
from benchmarks.tables import print_table

WATERTAP, IDAES = "watertap.flowsheets", "idaes_examples.notebooks.docs.flowsheets"
SCRIPTS = {
    "Activated sludge": f"{WATERTAP}.activated_sludge.ASM1_flowsheet",
    "Nanofiltration": f"{WATERTAP}.nf_dspmde.nf",
    "Reverse osmosis": f"{WATERTAP}.RO_with_energy_recovery.RO_with_energy_recovery",
    "Osmotically assisted RO": f"{WATERTAP}.oaro.oaro",
    "Ion exchange": f"{WATERTAP}.ion_exchange.ion_exchange_demo",
    "Vapour compression": f"{WATERTAP}.mvc.mvc_single_stage",
    "Electrodialysis": f"{WATERTAP}.electrodialysis.electrodialysis_1stack",
    "Membrane distillation": f"{WATERTAP}.MD.MD_single_stage_continuous_recirculation",
    "Mixer-settlers": "prommis.solvent_extraction.mixer_settler_ex_flowsheet_steady",
    "Methanol with recycle": f"{IDAES}.methanol_flowsheet_w_recycle",
}
SPREADS = 0.5, 1.0, 2.0
SECONDS = 20  # for one solve


class Trial(NamedTuple):
    spread: float | None  # None for a start at 1
    solver: str
    has_recovered: bool
    seconds: float


class Finished(BaseException):
    """Ends the script, with the trials."""


def spoilt(var: Any, value: float, factor: float | None) -> float:
    """A value that would pass a bound goes half of the way to it."""
    lower, upper = -math.inf if var.lb is None else var.lb, math.inf if var.ub is None else var.ub
    if factor is None:
        return min(max(1.0, lower), upper)
    inside = min(max(value * factor, lower), upper)
    return inside if inside == value * factor else (value + inside) / 2


def trials(variables: list[Any], solves: dict[str, Callable[[], Any]], seeds: int) -> list[Trial]:
    solution, done = [var.value for var in variables], []
    for spread, seed in [*((spread, seed) for spread in SPREADS for seed in range(seeds)), (None, 0)]:
        draws = np.random.default_rng(seed).normal(size=len(variables))
        for name, solve in solves.items():
            for var, value, z in zip(variables, solution, draws):
                var.set_value(spoilt(var, value, spread and math.exp(spread * z)), skip_validation=True)
            began, has_recovered = time.perf_counter(), False
            with suppress(Exception):  # Pyomo raises on several of Ipopt's failures
                has_recovered = pyo.check_optimal_termination(solve())
            done.append(Trial(spread, name, has_recovered, time.perf_counter() - began))
    return done


def watching(kind: type, our_name: str, seeds: int, sizes: list[int], wanted: int | None) -> Callable[..., Any]:
    """A stand-in for the `solve` of one of Pyomo's two classes for Ipopt. It adds to the `sizes` of square solves."""
    original = kind.solve

    def solve(ipopt: Any, model: Any, **keywords: Any) -> Any:
        options = {**ipopt.options, **keywords.pop("options", {}), "linear_solver": "mumps"}
        results = original(ipopt, model, **keywords, options=options)
        if not pyo.check_optimal_termination(results):
            return results
        variables = list(get_vars_from_components(model, pyo.Constraint, include_fixed=False, active=True))
        equations = sum(row.equality for row in model.component_data_objects(pyo.Constraint, active=True))
        sizes.append(equations if len(variables) == equations else 0)
        if sizes[-1] != wanted:
            return results
        options["max_cpu_time"] = SECONDS
        writer = ipopt.config.writer_config.value() if kind is LegacyIpoptSolver else {}
        solves = {
            "dcscp": lambda: pyo.SolverFactory(our_name, writer_config=writer).solve(model, options=options),
            "Ipopt": partial(original, ipopt, model, options=options),
        }
        raise Finished(len(variables), trials(variables, solves, seeds))

    return solve


def run_script(module: str, wanted: int | None = None, seeds: int = 0) -> tuple[int, list[Trial]]:
    """The size of the `wanted` solve, and its trials; or else the largest size."""
    sizes: list[int] = []
    logging.disable(logging.CRITICAL)
    with ExitStack() as stack:
        os.chdir(stack.enter_context(TemporaryDirectory()))  # some scripts write files
        stack.callback(os.chdir, os.sep)
        stack.enter_context(redirect_stdout(stack.enter_context(open(os.devnull, "w"))))
        for kind, name in ((IPOPT, "dcscp"), (LegacyIpoptSolver, "dcscp_v2")):
            stack.enter_context(patch.object(kind, "solve", watching(kind, name, seeds, sizes, wanted)))
        stack.enter_context(suppress(ValueError))  # Pyomo's word for a later solve on which Ipopt fails
        try:
            runpy.run_module(module, run_name="__main__")
        except Finished as finished:
            return finished.args
    return max(sizes), []


def cells(done: list[Trial]) -> list[str]:
    by_solver = [[trial for trial in done if trial.solver == name] for name in ("dcscp", "Ipopt")]
    recovered = [str(sum(trial.has_recovered for trial in own)) for own in by_solver]
    return [str(len(by_solver[0])), *recovered, *(f"{sum(trial.seconds for trial in own):.1f}" for own in by_solver)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, default=3, help="for each spread")
    seeds = parser.parse_args().seeds
    with get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        sizes = {name: pool.apply(run_script, [module])[0] for name, module in SCRIPTS.items()}
        results = {name: pool.apply(run_script, [module, sizes[name], seeds]) for name, module in SCRIPTS.items()}
    columns = ["Starts", "dcscp recovers", "Ipopt recovers", "Seconds, dcscp", "Seconds, Ipopt"]
    rows = [[name, f"{size:,}", *cells(done)] for name, (size, done) in results.items()]
    everything = [trial for _, done in results.values() for trial in done]
    print_table(["Flowsheet", "Variables", *columns], [*rows, ["All", "", *cells(everything)]])
    by_spread = {spread: [trial for trial in everything if trial.spread == spread] for spread in (*SPREADS, None)}
    print_table(["Spread", *columns], [[str(spread or "All at 1"), *cells(done)] for spread, done in by_spread.items()])


if __name__ == "__main__":
    main()
