"""A seller sets one price, and each group of buyers then buys what suits it best.

Group i solves max (VALUE_i - price) q - q^2 / (2 SIZE_i) over q >= 0. That problem is convex, so its optimality
condition, a complementarity pair, can stand in for it. The profit has a peak for each set of groups that still buy.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

import pyomo_dcscp  # noqa: F401  (registers the solver)

VALUE = np.array([4.0, 8.0, 16.0])  # the price at which a group stops buying
SIZE = np.array([14.0, 4.0, 0.7])  # how much more it buys for each unit below that price
UNIT_COST = 1.0


def build() -> pyo.ConcreteModel:
    groups = range(len(VALUE))
    m = pyo.ConcreteModel("bilevel pricing")
    m.price = pyo.Var(bounds=(UNIT_COST, VALUE.max()))
    m.bought = q = pyo.Var(groups, bounds=lambda m, i: (0, SIZE[i] * VALUE[i]))
    m.profit = pyo.Objective(expr=(m.price - UNIT_COST) * sum(q.values()), sense=pyo.maximize)
    m.best_reply = Complementarity(
        groups, rule=lambda m, i: complements(q[i] >= 0, m.price + q[i] / SIZE[i] - VALUE[i] >= 0)
    )
    return m


def draw(m: pyo.ConcreteModel) -> Any:
    import matplotlib.pyplot as plt

    prices = np.linspace(*m.price.bounds, 301)
    demand = np.maximum(VALUE - prices[:, None], 0) @ SIZE
    figure, axes = plt.subplots(figsize=(6, 3.2), layout="constrained")
    axes.plot(prices, (prices - UNIT_COST) * demand, label="profit, given the buyers' replies")
    axes.plot(m.price.value, pyo.value(m.profit), "*", markersize=14, label="solution")
    axes.set(xlabel="price", ylabel="profit")
    axes.legend()
    return figure


model = build()

if __name__ == "__main__":
    pyo.SolverFactory("dcscp").solve(model, starts=16, seed=0)
    print(f"price = {model.price.value:.4f}, profit = {pyo.value(model.profit):.4f}")
