"""The largest radius at which n equal circles fit in the unit square.

Two circles stay apart when 2r <= |c_i - c_j|, a linear function below a convex one. Every subproblem is then an LP.
"""

from itertools import combinations
from typing import Any

import numpy as np
import pyomo.environ as pyo

import pyomo_dcscp as dc


def build(n: int = 10, seed: int = 0) -> pyo.ConcreteModel:
    start = np.random.default_rng(seed).uniform(0.1, 0.9, (n, 2))
    m = pyo.ConcreteModel("circle packing")
    m.circles = pyo.RangeSet(0, n - 1)
    m.centre = c = pyo.Var(m.circles, [0, 1], bounds=(0, 1), initialize=lambda m, i, k: start[i, k])
    m.radius = pyo.Var(bounds=(0, 0.5), initialize=0)
    m.size = pyo.Objective(expr=m.radius, sense=pyo.maximize)

    m.low = pyo.Constraint(m.circles, [0, 1], rule=lambda m, i, k: c[i, k] >= m.radius)
    m.high = pyo.Constraint(m.circles, [0, 1], rule=lambda m, i, k: c[i, k] <= 1 - m.radius)
    m.apart = dc.DCConstraint(
        list(combinations(range(n), 2)),
        rule=lambda m, i, j: (2 * m.radius, dc.norm([c[i, 0] - c[j, 0], c[i, 1] - c[j, 1]])),
    )
    return m


def draw(m: pyo.ConcreteModel) -> Any:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(4, 4), layout="constrained")
    for i in m.circles:
        centre = m.centre[i, 0].value, m.centre[i, 1].value
        axes.add_patch(plt.Circle(centre, m.radius.value, facecolor="lightsteelblue", edgecolor="navy"))
    axes.set(aspect="equal", xticks=[0, 1], yticks=[0, 1], title=f"radius {m.radius.value:.6f}")
    return figure


model = build()

if __name__ == "__main__":
    pyo.SolverFactory("dcscp").solve(model, starts=16, seed=0)
    print(f"radius = {model.radius.value:.6f}")
