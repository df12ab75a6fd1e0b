"""Rerun Tables 1 to 3 of the paper with its settings, and print them as the Markdown of docs/paper.md."""

import argparse
from typing import Any

import pyomo.environ as pyo

import pyomo_dcscp as dc
from benchmarks.tables import print_table
from models import p1, p2, p7, p9, p10, random_qcqp

MAX_ITERATIONS = 1000

# Rows of A, n, then the paper's iterations under Algorithms 1 and 2.
TABLE_1 = [
    (5, 10, 64, 3),
    (10, 30, 63, 3),
    (10, 50, 72, 4),
    (10, 100, 67, 4),
    (20, 100, 72, 3),
    (20, 200, 76, 4),
    (30, 200, 68, 4),
    (30, 300, 96, 4),
    (40, 400, 77, 4),
    (50, 500, 100, 4),
]
# Name, model file, mu, then the paper's value and iterations.
TABLE_2 = [("P1", p1, 100, "7049.25352", 176), ("P2", p2, 810, "-30665.53892", 5)]
# Name, model file, start, then the paper's value and iterations.
TABLE_3 = [
    ("P7", p7, (40, 40), "64.999", 9),
    ("P9", p9, (0, 0), "7.095e-12", 18),
    ("P9", p9, (10, 0), "1.351e-11", 18),
    ("P9", p9, (5, 5), "1.294e-11", 18),
    ("P9", p9, (0, 10), "1.229e-11", 18),
    ("P9", p9, (10, 10), "2.597e-11", 19),
    ("P10", p10, (5, 5, 15, 15), "-6600", 17),
]


def gather_pairs(m: pyo.ConcreteModel) -> pyo.ConcreteModel:
    """Replace the pairs l _|_ gap by the paper's single row |(l, y, z)|^2 <= |l - z|^2 + |y|^2, with z = gap."""
    m.pair.deactivate()
    others = sum(y**2 for y in m.component_data_objects(pyo.Var) if y.parent_component() is not m.l)
    m.z = pyo.Var(m.pairs, within=pyo.NonNegativeReals)
    m.z_is_gap = pyo.Constraint(m.pairs, rule=lambda m, i: m.z[i] == m.gap[i])
    m.gathered = dc.DCConstraint(
        u=sum(m.l[i] ** 2 + m.z[i] ** 2 for i in m.pairs) + others,
        v=sum((m.l[i] - m.z[i]) ** 2 for i in m.pairs) + others,
    )
    return m


def run(model: pyo.ConcreteModel, **options: Any) -> tuple[str, str, str]:
    """The last iterate's value and violation, and the iteration count, marked if the run did not converge."""
    results = pyo.SolverFactory("dcscp").solve(model, tolerance=1e-6, max_iterations=MAX_ITERATIONS, **options)
    count = str(results.solver.iterations)
    if not pyo.check_optimal_termination(results):
        count += f" ({results.solver.termination_condition})"
    records = dc.history(results)
    return (f"{records[-1].objective:.10g}", f"{records[-1].violation:.0e}", count) if records else ("", "", count)


def relaxed(model: pyo.ConcreteModel, mu: float, rho: float = 0) -> tuple[str, str, str]:
    return run(model, algorithm="relaxed", penalty=mu, penalty_growth=1, proximal=rho)


def table_1(largest: int) -> None:
    rows = []
    for m, n, paper_1, paper_2 in TABLE_1:
        if n <= largest:
            value_1, _, count_1 = run(random_qcqp.build(n, m), algorithm="scp")
            value_2, _, count_2 = relaxed(random_qcqp.build(n, m), mu=0.1)
            rows.append([m, n, value_1, count_1, paper_1, value_2, count_2, paper_2])
    print_table(["Rows of A", "n", "Alg. 1 value", "Iterations", "Paper", "Alg. 2 value", "Iterations", "Paper"], rows)


def table_2() -> None:
    rows = [[name, mu, *relaxed(file.build(), mu, rho=1e-3), *paper] for name, file, mu, *paper in TABLE_2]
    print_table(["Problem", "mu", "Value", "Violation", "Iterations", "Paper: value", "Paper: iterations"], rows)


def table_3() -> None:
    rows = [
        [name, start, *relaxed(gather_pairs(file.build(start)), mu=0.1), *paper]
        for name, file, start, *paper in TABLE_3
    ]
    print_table(["Problem", "Start", "Value", "Violation", "Iterations", "Paper: value", "Paper: iterations"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--largest", type=int, default=500, help="leave out the rows of Table 1 with a larger n")
    largest = parser.parse_args().largest
    print("## Table 1\n")
    table_1(largest)
    print("## Table 2\n")
    table_2()
    print("## Table 3\n")
    table_3()


if __name__ == "__main__":
    main()
