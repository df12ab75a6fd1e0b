"""Solve the paper's problems under default options, and print our results beside the paper's."""

import sys

import pyomo.environ as pyo

from benchmarks.tables import print_table
from models import bilinear_nmpc, p1, p2, p7, p9, p10, random_qcqp, two_variables

# Name, model, global optimum, then the paper's value and iteration count.
PROBLEMS = [
    ("Two variables", two_variables.model, "-13.313708", "the optimum", "2"),
    ("Random QCQP, n = 10", random_qcqp.model, "", "other data", "3"),
    ("P1", p1.model, "7049.24802", "7049.25352", "176"),
    ("P2", p2.model, "-30665.53867", "-30665.53892", "5"),
    ("P7", p7.model, "60", "64.999", "9"),
    ("P9", p9.model, "0", "7.095e-12", "18"),
    ("P10", p10.model, "-6600", "-6600", "17"),
    ("Bilinear NMPC, horizon 8", bilinear_nmpc.model, "2.754973", "", ""),
]


def main() -> int:
    solver = pyo.SolverFactory("dcscp")
    rows, solved = [], []
    for name, model, optimum, *paper in PROBLEMS:
        results = solver.solve(model)
        solved.append(pyo.check_optimal_termination(results))
        value = f"{pyo.value(model.cost):.6f}" if solved[-1] else ""
        rows.append([name, results.solver.termination_condition, value, results.solver.iterations, *paper, optimum])
    print_table(["Problem", "Status", "Value", "Iterations", "Paper: value", "Paper: iterations", "Global"], rows)
    print("These runs use the default options. `make tables` uses the paper's algorithms and settings.")
    return 0 if all(solved) else 1


if __name__ == "__main__":
    sys.exit(main())
