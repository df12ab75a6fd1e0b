"""Grade solvers on a folder of MINLPLib's Pyomo files, against the values in its minlplib.solu."""

import argparse
import csv
import statistics
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import pyomo.environ as pyo

from benchmarks.tables import print_table
from pyomo_dcscp.cli.arguments import solver_of
from pyomo_dcscp.cli.model_files import load_model
from pyomo_dcscp.reports.comparison import Row
from pyomo_dcscp.reports.comparison.contest import Contest

FEASIBLE, BEST = 1e-6, 1e-4  # the violation allowed, and the distance from the reference, relative to at least 1
SHIFT = 0.01  # seconds added before averaging, so that the quickest runs do not rule the mean


class Grade(NamedTuple):
    name: str
    solver: str
    grade: str  # 'best', 'feasible' or 'failed'
    seconds: float


def references(path: Path) -> dict[str, float]:
    """The lines are like `=opt= name 1.5` and `=best= name 2`. Bounds, and other kinds, are of no use here."""
    lines = (line.split() for line in path.read_text(encoding="utf-8-sig").splitlines())
    return {words[1]: float(words[2]) for words in lines if len(words) == 3 and words[0] in ("=opt=", "=best=")}


def graded(row: Row, reference: float) -> Grade:
    grade = "failed"
    if row.feasible and row.objective is not None:
        shortfall = (row.objective - reference) * (1 if row.sense == "minimize" else -1)
        grade = "best" if shortfall <= BEST * max(1.0, abs(reference)) else "feasible"
    return Grade(row.model, row.solver, grade, row.time_limit if row.seconds is None else row.seconds)


def by_solver(grades: list[Grade]) -> dict[str, list[Grade]]:
    groups = defaultdict(list)
    for grade in grades:
        groups[grade.solver].append(grade)
    return groups


def print_summary(grades: list[Grade]) -> None:
    rows = []
    for solver, own in by_solver(grades).items():
        shares = (sum(g.grade in wanted for g in own) / len(own) for wanted in (("best",), ("best", "feasible")))
        seconds = statistics.geometric_mean(g.seconds + SHIFT for g in own) - SHIFT
        rows.append([solver, len(own), *(f"{share:.1%}" for share in shares), f"{seconds:.3g}"])
    print_table(["Solver", "Problems", "Best", "Feasible", "Seconds"], rows)


def draw(grades: list[Grade]) -> Any:
    """For each time, the share of problems on which a solver has ended by then, with the best known value."""
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(7.5, 4.2), layout="constrained")
    first, last = min(g.seconds for g in grades), 1.2 * max(g.seconds for g in grades)
    for solver, own in by_solver(grades).items():
        times = sorted(g.seconds for g in own if g.grade == "best")
        shares = [100 * k / len(own) for k in (*range(len(times) + 1), len(times))]
        style = "-" if solver.startswith("dcscp") else "--"
        axes.step([first, *times, last], shares, style, where="post", label=f"{solver}: {shares[-1]:.0f}%")
    axes.set(xscale="log", xlim=(max(first, 1e-3), last), ylim=(0, 100))
    axes.set(xlabel="seconds", ylabel="ended with the best known value (% of problems)")
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left")
    return figure


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="with a NAME.py for each problem")
    parser.add_argument("solu", type=Path, help="minlplib.solu")
    parser.add_argument("-s", "--solver", action="append", metavar="NAME[:OPTION=VALUE,...]", help="default: dcscp")
    parser.add_argument("-t", "--time-limit", type=float, default=10.0, metavar="SECONDS")
    parser.add_argument("--names", type=Path, help="take only the problems that this text file names")
    parser.add_argument("--keep-starts", action="store_true", help="keep the files' start values")
    parser.add_argument("--csv", type=Path, help="save each grade")
    parser.add_argument("--picture", type=Path, help="save the share of best answers against time")
    args = parser.parse_args(arguments)
    known = references(args.solu)
    wanted = set(args.names.read_text(encoding="utf-8-sig").split()) if args.names else known.keys()
    if not (paths := [path for path in sorted(args.folder.glob("*.py")) if path.stem in wanted & known.keys()]):
        parser.error(f"no NAME.py in {args.folder} has a value in {args.solu}")
    contest, grades = Contest(list(map(solver_of, args.solver or ["dcscp"])), args.time_limit, False, FEASIBLE), []
    for path in paths:
        model = load_model(path)
        for var in () if args.keep_starts else model.component_data_objects(pyo.Var):
            var.set_value(var.value if var.fixed else None, skip_validation=True)
        for row in contest.rows(model, path.stem):
            if row.status == "missing":
                parser.error(row.message)
            grades.append(graded(row, known[path.stem]))
            print(*grades[-1][:3], row.status, file=sys.stderr)
    if args.csv:
        with args.csv.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([Grade._fields, *grades])
    print_summary(grades)
    if args.picture:
        draw(grades).savefig(args.picture)


if __name__ == "__main__":
    main()
