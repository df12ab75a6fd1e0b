"""A short path from (0, 0) to (10, 0) around round obstacles, starting from the straight line through them.

Least squared leg lengths make the path short and its legs even. A leg no longer than h, with both ends at least
sqrt(r^2 + h^2/4) from a centre, stays r away from it, so the whole path is clear and not just its waypoints.
"""

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

import pyomo_dcscp as dc

DISCS = [(2.0, 0.4, 1.1), (5.0, -0.6, 1.4), (8.0, 0.4, 1.0), (4.2, 2.2, 0.8), (7.4, -1.9, 0.7)]  # x, y, radius
GOAL = 10


def build(discs: Sequence[tuple[float, float, float]] = DISCS, legs: int = 30) -> pyo.ConcreteModel:
    longest = 1.5 * GOAL / legs
    m = pyo.ConcreteModel("obstacles")
    m.discs = list(discs)
    m.x = x = pyo.Var(range(legs + 1), bounds=(0, GOAL), initialize=lambda m, k: GOAL * k / legs)
    m.y = y = pyo.Var(range(legs + 1), bounds=(-4, 4), initialize=0)
    for end in (x[0], y[0], x[legs], y[legs]):
        end.fix()

    m.square = pyo.Expression(range(legs), rule=lambda m, k: (x[k + 1] - x[k]) ** 2 + (y[k + 1] - y[k]) ** 2)
    m.energy = pyo.Objective(expr=legs * sum(m.square.values()))  # the squared length, when the legs are even
    m.short = pyo.Constraint(range(legs), rule=lambda m, k: m.square[k] <= longest**2)
    m.outside = pyo.ConstraintList()
    for a, b, radius in discs:
        for k in range(1, legs):
            m.outside.add(dc.norm([x[k] - a, y[k] - b]) >= (radius**2 + longest**2 / 4) ** 0.5)
    return m


def length(m: pyo.ConcreteModel) -> float:
    return sum(pyo.value(square) ** 0.5 for square in m.square.values())


def draw(m: pyo.ConcreteModel) -> Any:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(6, 3.8), layout="constrained")
    for a, b, radius in m.discs:
        axes.add_patch(plt.Circle((a, b), radius, facecolor="lightgray", edgecolor="gray"))
    axes.plot([0, GOAL], [0, 0], ":", color="gray", label="start")
    axes.plot(pyo.value(m.x[:]), pyo.value(m.y[:]), ".-", label="solution")
    axes.set(aspect="equal", title=f"length {length(m):.3f}")
    axes.legend(loc="lower left")
    return figure


model = build()

if __name__ == "__main__":
    pyo.SolverFactory("dcscp").solve(model, tee=True)
    print(f"length = {length(model):.4f}")
