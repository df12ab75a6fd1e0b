"""The command `pyomo-dcscp`. Results go to standard output; progress, logs and errors to standard error."""

import argparse
import contextlib
import glob
import io
import json
import os
import sys
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn

import pyomo.environ as pyo

import pyomo_dcscp as dc
from pyomo_dcscp.model_files import load_model
from pyomo_dcscp.reports.comparison import Comparison, Row
from pyomo_dcscp.reports.comparison.contest import FEASIBILITY_TOLERANCE, TIME_LIMIT, Contest
from pyomo_dcscp.reports.comparison.profile import profile
from pyomo_dcscp.reports.comparison.statement import Statement, evaluate
from pyomo_dcscp.reports.comparison.tables import printable
from pyomo_dcscp.reports.plot import pyplot

DONE, NO_ANSWER, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 0, 1, 2, 3, 130
BROKEN = ("missing", "failed", "stopped", "infeasible point", "unreadable")
SHOWN_VARIABLES = 40  # about a screen

FILES = """\
A model file is Python, and is run without its main block. It defines `model`, `m` or
`pyomo_create_model`. An AbstractModel takes the .dat files that follow it, or else the
one of its own name."""

SOLVE_NOTES = f"""\
{FILES}

example:
  pyomo-dcscp solve plant.py plant.dat --option starts=16 --time-limit 60

exit codes: 0 optimal, 1 no solution, 2 bad input, 3 feasible but not converged, 130 interrupted"""

COMPARE_NOTES = f"""\
{FILES} A .json file is a saved comparison, whose rows join the table.

examples:
  pyomo-dcscp compare models/*.py --output rows.json --profile profile.png
  pyomo-dcscp compare plant.py -s dcscp -s dcscp:starts=16 -s scip_direct:limits/gap=0.01

exit codes: 0 every solver ran, 1 a file or a solver failed, 2 bad input, 130 interrupted"""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit code."""
    args = _parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name outside the code page must not lose the result
    try:
        with contextlib.redirect_stdout(sys.stderr):  # model files and solver logs print too
            output, code = args.run(args)
        print(output, flush=True)
        return code
    except KeyboardInterrupt:
        _tell("pyomo-dcscp: interrupted")
        return INTERRUPTED
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return DONE
    except Exception as error:
        if args.traceback:
            raise
        expected = isinstance(error, ValueError | OSError | ImportError)
        _tell(f"pyomo-dcscp: {error}" if expected else f"pyomo-dcscp: {error!r}. Add --traceback to see where.")
        return BAD_INPUT if expected else NO_ANSWER


def _tell(message: str) -> None:
    print(printable(" ".join(message.split())), file=sys.stderr, flush=True)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"{self.prog}: {message}. See {self.prog} --help.\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="pyomo-dcscp", description="Solve nonconvex Pyomo models by sequential convex programming.")
    parser.add_argument("--version", action="version", version=f"%(prog)s {version('pyomo-dcscp')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(run: Any, purpose: str, notes: str) -> Any:
        sub = commands.add_parser(
            run.__name__.strip("_"),
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            epilog=notes,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        sub.set_defaults(run=run)
        sub.add_argument("files", nargs="+", metavar="FILE", help="a model file, then any .dat files for it")
        sub.add_argument("--model", metavar="NAME", help="the variable or function in the file that gives the model")
        sub.add_argument("--json", action="store_true", help="print JSON instead of text")
        sub.add_argument("--traceback", action="store_true", help="show where an error came from")
        return sub.add_argument

    add = command(_solve, "solve a model with dcscp", SOLVE_NOTES)
    add("-o", "--option", action="append", default=[], metavar="NAME=VALUE", help="a solver option; may be repeated")
    add("-t", "--time-limit", type=float, metavar="SECONDS", help="stop with the best point so far (default: no limit)")
    add("--tee", action="store_true", help="show the iteration log")
    add("--plot", type=Path, metavar="PICTURE", help="save convergence plots, as .png, .svg or .pdf")
    add("--force", action="store_true", help="replace the picture if it exists")

    command(_explain, "show how each row is split into convex parts", FILES)

    add = command(_compare, "run several solvers on each model, side by side", COMPARE_NOTES)
    add(
        "-s",
        "--solver",
        action="append",
        metavar="NAME[:OPTION=VALUE,...]",
        help="a Pyomo solver; may be repeated (default: dcscp and the installed global solvers)",
    )
    add("-t", "--time-limit", type=float, default=TIME_LIMIT, metavar="SECONDS", help="for each run (%(default)g)")
    add("--incumbent", action="store_true", help="hand dcscp's point to the other solvers, to prove or beat")
    add(
        "--feasibility-tolerance",
        type=float,
        default=FEASIBILITY_TOLERANCE,
        metavar="TOLERANCE",
        help="the largest violation of a feasible point (%(default)g)",
    )
    add("--output", type=Path, action="append", default=[], help="a .json or .csv file, saved after every row")
    add("--profile", type=Path, metavar="PICTURE", help="save a performance profile, as .png, .svg or .pdf")
    add("--force", action="store_true", help="replace output files that exist")
    return parser


def _solve(args: argparse.Namespace) -> tuple[str, int]:
    options = _options(args.option)
    _check_picture(args.plot, args.force)
    model = _only_model(args)
    limit = {} if args.time_limit is None else {"timelimit": args.time_limit}
    results = pyo.SolverFactory("dcscp").solve(model, tee=args.tee, options=options, load_solutions=False, **limit)
    status = str(results.solver.termination_condition)
    answer: dict[str, Any] = {
        "status": status,
        "message": str(results.solver.message),
        "iterations": results.solver.iterations,
        "objective": None,
        "violation": None,
        "variables": {},
    }
    if args.plot:
        dc.plot(results).savefig(args.plot)
    found = len(results.solution) > 0 and status not in ("infeasible", "unbounded")
    if found:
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


def _explain(args: argparse.Namespace) -> tuple[str, int]:
    explanation = dc.explain(_only_model(args))
    return json.dumps(explanation.to_dict(), indent=2) if args.json else str(explanation), DONE


def _compare(args: argparse.Namespace) -> tuple[str, int]:
    solvers = args.solver and [_solver(text) for text in args.solver]
    contest = Contest(solvers, args.time_limit, args.incumbent, args.feasibility_tolerance)
    for path in args.output:
        _check_output(path, (".json", ".csv"), args.force)
    _check_picture(args.profile, args.force)
    groups = _group(args.files)
    rows = [row for path, *_ in groups if path.suffix.lower() == ".json" for row in Comparison.load(path)]
    models = [group for group in groups if group[0].suffix.lower() != ".json"]
    saved, code = len(rows), DONE
    _save(rows, args.output)
    try:
        for files in models:
            for row in _rows(contest, files, args):
                rows.append(row)
                _save(rows, args.output)
                objective = "" if row.objective is None else f", objective {row.objective:.7g}"
                count = f"[{len(rows) - saved}/{len(models) * len(contest.entrants)}]"
                _tell(f"{count} {row.model}, {row.solver}: {row.status}{objective}")
                if row.status in BROKEN:
                    code = NO_ANSWER
    except KeyboardInterrupt:
        _tell("pyomo-dcscp: interrupted; these are the rows so far")
        code = INTERRUPTED
    comparison = Comparison(rows)
    if args.profile and rows:
        profile(comparison).savefig(args.profile)
    return comparison.to_json().rstrip() if args.json else f"{comparison}\n\n{comparison.summary()}", code


def _rows(contest: Contest, files: list[Path], args: argparse.Namespace) -> Iterator[Row]:
    """One bad file does not end a long comparison: its rows say what is wrong."""
    name = " ".join(file.as_posix() for file in files)
    try:
        yield from contest.rows(load_model(files[0], files[1:], args.model), name)
    except ValueError as error:
        if args.traceback:
            raise
        for entrant in contest.entrants:
            yield Row(name, entrant.label, "unreadable", message=" ".join(str(error).split()))


def _save(rows: list[Row], paths: list[Path]) -> None:
    for path in paths if rows else []:
        try:
            (Comparison.to_csv if path.suffix.lower() == ".csv" else Comparison.to_json)(Comparison(rows), path)
        except OSError as error:  # a spreadsheet may hold the file for a while; each save writes every row
            _tell(f"pyomo-dcscp: {path} was not saved this time: {error.strerror}.")


def _group(names: list[str]) -> list[list[Path]]:
    """Each model file with the data files that follow it."""
    groups: list[list[Path]] = []
    for name in names:
        matches = [name] if os.path.exists(name) else sorted(glob.glob(name))  # Windows shells leave * to us
        if not matches:
            raise ValueError(f"{name}: no such file.")
        for path in map(Path, matches):
            if path.suffix.lower() != ".dat":
                groups.append([path])
            elif groups and groups[-1][0].suffix.lower() != ".json":
                groups[-1].append(path)
            else:
                raise ValueError(f"{path}: name the model file first, then its data.")
    return groups


def _only_model(args: argparse.Namespace) -> Any:
    files, *others = _group(args.files)
    if others:
        raise ValueError(f"{others[0][0]}: this command takes one model and its .dat files. `compare` takes many.")
    return load_model(files[0], files[1:], args.model)


def _solver(text: str) -> tuple[str, dict[str, Any]]:
    name, _, settings = text.partition(":")
    if "," in name or "=" in name:
        raise ValueError(f"--solver {text}: give one solver each time, as in -s dcscp:starts=8 -s scip_direct.")
    return name, _options(settings.split(",") if settings else [])


def _options(settings: list[str]) -> dict[str, Any]:
    options = {}
    for setting in settings:
        name, equals, text = (part.strip() for part in setting.partition("="))
        if not (name and equals):
            raise ValueError(f"The option '{setting}' needs the form NAME=VALUE, as in starts=8.")
        options[name] = _value(text)
    return options


def _value(text: str) -> Any:
    for number in (int, float):
        with contextlib.suppress(ValueError):
            return number(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def _check_output(path: Path, suffixes: tuple[str, ...], force: bool) -> None:
    """Fail before the work, not after it."""
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"{path}: the name must end in {' or '.join(suffixes)}.")
    if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise ValueError(f"{path}: cannot write there. Name a file in a folder that exists and is writable.")
    if path.exists() and not force:
        raise ValueError(f"{path} exists. Choose another name, or add --force to replace it.")


def _check_picture(path: Path | None, force: bool) -> None:
    if path:
        _check_output(path, (".png", ".svg", ".pdf"), force)
        pyplot().switch_backend("agg")
