"""The cheapest pipes that bring water from one source to every town.

A pipe costs a fixed amount for its trench, and more by a concave power of its flow. So it pays to share pipes, and
nearly every tree is a local minimum.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

import pyomo_dcscp  # noqa: F401  (registers the solver)

# The source comes first. The data is made up.
PLACES = np.array([(0, 2), (2, 0.4), (2.3, 3.3), (4, 1.7), (5.2, 4), (6.4, 0.3), (7.3, 2.6)], dtype=float)
DEMAND = (0, 2, 1, 3, 2, 1, 4)
TRENCH, ECONOMY = 1.0, 0.6  # a pipe's cost for each unit of length is TRENCH + flow^ECONOMY


def length(a: int, b: int) -> float:
    return float(np.linalg.norm(PLACES[a] - PLACES[b]))


def build(longest: float = 4.5) -> pyo.ConcreteModel:
    towns = range(1, len(PLACES))
    routes = [(a, b) for a in range(len(PLACES)) for b in towns if a != b and length(a, b) <= longest]
    m = pyo.ConcreteModel("network design")
    m.built = pyo.Var(routes, within=pyo.Binary)
    m.flow = pyo.Var(routes, bounds=(0, sum(DEMAND)))
    m.cost = pyo.Objective(expr=sum(length(*r) * (TRENCH * m.built[r] + m.flow[r] ** ECONOMY) for r in routes))
    m.needs_a_pipe = pyo.Constraint(routes, rule=lambda m, a, b: m.flow[a, b] <= sum(DEMAND) * m.built[a, b])
    m.served = pyo.Constraint(towns, rule=lambda m, t: sum(m.flow[:, t]) - sum(m.flow[t, :]) == DEMAND[t])
    return m


def draw(m: pyo.ConcreteModel) -> Any:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(6, 3.8), layout="constrained")
    for route, flow in m.flow.items():
        ends = PLACES[list(route)]
        if m.built[route].value:
            axes.plot(*ends.T, color="C0", linewidth=1 + 0.6 * flow.value, zorder=2)
            label = {"ha": "center", "va": "center", "color": "C0", "backgroundcolor": "white"}
            axes.text(*ends.mean(axis=0), f"{flow.value:.0f}", **label)
        else:
            axes.plot(*ends.T, color="0.88", linewidth=0.7, zorder=1)
    axes.scatter(*PLACES.T, s=420, color=["C1", *["white"] * (len(PLACES) - 1)], edgecolor="black", zorder=3)
    for place, demand in zip(PLACES, DEMAND):
        axes.text(*place, str(demand or ""), ha="center", va="center")
    axes.set(aspect="equal", xticks=[], yticks=[], title=f"demands and flows; cost {pyo.value(m.cost):.2f}")
    axes.margins(0.08)
    return figure


model = build()

if __name__ == "__main__":
    pyo.SolverFactory("dcscp").solve(model, tee=True)
    print({route: round(flow.value, 3) for route, flow in model.flow.items() if model.built[route].value})
