"""Haverly's pooling problem: blend three crudes into two products under sulfur limits, for the most profit.

Crudes A and B share a pool, so its sulfur content times its outflow is bilinear. The global optimum is 400; there are
local ones at 100 and 0.
"""

from typing import Any

import pyomo.environ as pyo

import pyomo_dcscp  # noqa: F401  (registers the solver)

COST = {"A": 6, "B": 16, "C": 10}
SULFUR = {"A": 3, "B": 1, "C": 2}  # percent
PRICE = {"X": 9, "Y": 15}
DEMAND = {"X": 100, "Y": 200}
LIMIT = {"X": 2.5, "Y": 1.5}
PIPES = [("A", "pool"), ("B", "pool"), ("pool", "X"), ("pool", "Y"), ("C", "X"), ("C", "Y")]


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("pooling")
    m.flow = flow = pyo.Var(PIPES, bounds=(0, sum(DEMAND.values())))
    m.sulfur = pyo.Var(bounds=(1, 3))
    m.profit = pyo.Objective(
        expr=sum((PRICE.get(to, 0) - COST.get(source, 0)) * flow[source, to] for source, to in PIPES),
        sense=pyo.maximize,
    )

    drawn = sum(flow["pool", p] for p in PRICE)
    m.balance = pyo.Constraint(expr=sum(flow[c, "pool"] for c in "AB") == drawn)
    m.mixing = pyo.Constraint(expr=sum(SULFUR[c] * flow[c, "pool"] for c in "AB") == m.sulfur * drawn)

    m.made = pyo.Expression(list(PRICE), rule=lambda m, p: flow["pool", p] + flow["C", p])
    m.demand = pyo.Constraint(list(PRICE), rule=lambda m, p: m.made[p] <= DEMAND[p])
    m.quality = pyo.Constraint(
        list(PRICE), rule=lambda m, p: m.sulfur * flow["pool", p] + SULFUR["C"] * flow["C", p] <= LIMIT[p] * m.made[p]
    )
    return m


def draw(m: pyo.ConcreteModel) -> Any:
    import matplotlib.pyplot as plt

    place = {"A": (0, 2), "B": (0, 1), "C": (0, 0), "pool": (1, 1.5), "X": (2, 1.5), "Y": (2, 0)}
    figure, axes = plt.subplots(figsize=(5.5, 3.2), layout="constrained")
    for source, to in PIPES:
        (x0, y0), (x1, y1), amount = place[source], place[to], abs(m.flow[source, to].value)
        axes.plot([x0, x1], [y0, y1], color="C0" if amount > 0.5 else "lightgray", linewidth=1 + amount / 20)
        axes.text(
            0.6 * x0 + 0.4 * x1, 0.6 * y0 + 0.4 * y1, f"{amount:.0f}", ha="center", va="center", backgroundcolor="w"
        )
    for name, (x, y) in place.items():
        content = f"≤ {LIMIT[name]}" if name in LIMIT else f"{SULFUR.get(name, m.sulfur.value):.1f}"
        axes.text(x, y, f"{name}\n{content}% S", ha="center", va="center", bbox={"boxstyle": "round", "fc": "linen"})
    axes.set(xlim=(-0.25, 2.25), ylim=(-0.3, 2.3), title=f"profit {pyo.value(m.profit):.0f}")
    axes.axis("off")
    return figure


model = build()

if __name__ == "__main__":
    results = pyo.SolverFactory("dcscp").solve(model, starts=8, seed=0)
    print(f"profit = {pyo.value(model.profit):.4f}")
    print("local optima:", results.solver.local_optima)
