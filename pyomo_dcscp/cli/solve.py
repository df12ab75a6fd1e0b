"""`pyomo-dcscp solve`."""

import argparse
import json
import sys
from typing import Any

import pyomo.environ as pyo

import pyomo_dcscp as dc
from pyomo_dcscp.cli.arguments import options_of
from pyomo_dcscp.cli.exits import DONE, INTERRUPTED, NO_ANSWER, NOT_CONVERGED
from pyomo_dcscp.cli.paths import check_picture, only_model
from pyomo_dcscp.plugin.peers.statement import Statement, evaluate
from pyomo_dcscp.plugin.report import report_of
from pyomo_dcscp.plugin.status_line import StatusLine
from pyomo_dcscp.reports.comparison.tables import printable

SHOWN_VARIABLES = 40  # about a screen


def solve(args: argparse.Namespace) -> tuple[str, int]:
    flags = {"prove": args.prove or None, "escape": args.escape, "rel_gap": args.rel_gap, "abs_gap": args.abs_gap}
    options = options_of(args.option) | {name: value for name, value in flags.items() if value is not None}
    check_picture(args.plot, args.force)
    model = only_model(args)
    limit = {} if args.time_limit is None else {"timelimit": args.time_limit}
    tee = [StatusLine(sys.stderr)] if sys.stderr.isatty() and not args.tee else args.tee
    results = pyo.SolverFactory("dcscp").solve(model, tee=tee, options=options, load_solutions=False, **limit)
    status = str(results.solver.termination_condition)
    answer: dict[str, Any] = {
        "status": status,
        "message": str(results.solver.message),
        "iterations": results.solver.iterations,
        "objective": None,
        "violation": None,
        "bound": report_of(results).outcome.bound,
        "gap": results.solver.gap,
        "variables": {},
    }
    if args.plot:
        dc.plot(results).savefig(args.plot)
    found = report_of(results).outcome.x is not None
    if len(results.solution):
        results.solver.status = pyo.SolverStatus.ok  # or Pyomo repeats the status as a warning
        model.solutions.load_from(results)
        statement = Statement(model)
        used = set(map(id, statement.variables))
        answer["objective"] = None if statement.objective is None else evaluate(statement.objective)
        answer["violation"] = statement.worst_violation()[0]
        answer["variables"] = {var.name: var.value for var in model.component_data_objects(pyo.Var) if id(var) in used}
    code = {"optimal": DONE, "userInterrupt": INTERRUPTED}.get(status, NOT_CONVERGED if found else NO_ANSWER)
    return json.dumps(answer, indent=2) if args.json else _as_text(answer), code


def _as_text(answer: dict[str, Any]) -> str:
    def aligned(items: list[tuple[str, Any]]) -> str:
        width = max((len(name) for name, _ in items), default=0)
        cells = [(name, format(value, ".8g" if isinstance(value, float) else "")) for name, value in items]
        return "\n".join(printable(f"{name:{width}}  {value}") for name, value in cells)

    variables = list(answer["variables"].items())
    text = aligned([(key, value) for key, value in answer.items() if key != "variables" and value is not None])
    if variables:
        text += "\n\n" + aligned(variables[:SHOWN_VARIABLES])
    if len(variables) > SHOWN_VARIABLES:
        text += f"\n... and {len(variables) - SHOWN_VARIABLES} more; --json prints them all"
    return text
