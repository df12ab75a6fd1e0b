"""k-means: centres for the least sum of squared distances from each point to its nearest centre.

A minimum of convex functions is their sum less the largest sum of all but one, which is a difference of convex ones.
The centres have no bounds and no start: the solver takes their whereabouts from the points.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

import pyomo_dcscp as dc

TOWNS = np.array([(120, 40), (135, 75), (170, 50), (200, 85), (215, 35), (250, 65), (165, 100)])


def build(points: int = 140, seed: int = 0) -> pyo.ConcreteModel:
    m, centres = pyo.ConcreteModel("clustering"), range(len(TOWNS))
    m.points = TOWNS[np.arange(points) % len(TOWNS)] + np.random.default_rng(seed).normal(0, 7, (points, 2))
    m.x, m.y = pyo.Var(centres), pyo.Var(centres)
    nearest = (dc.minimum(*((m.x[k] - a) ** 2 + (m.y[k] - b) ** 2 for k in centres)) for a, b in m.points.tolist())
    m.scatter = pyo.Objective(expr=sum(nearest))
    return m


def draw(m: pyo.ConcreteModel) -> Any:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(6, 3.8), layout="constrained")
    centres = np.array([pyo.value(m.x[:]), pyo.value(m.y[:])]).T
    nearest = np.linalg.norm(m.points[:, None] - centres, axis=2).argmin(axis=1)
    axes.scatter(*m.points.T, c=nearest, cmap="tab10", vmin=0, vmax=10, s=14)
    axes.scatter(*centres.T, marker="x", color="black", s=70)
    axes.set(aspect="equal", title=f"{len(m.points)} points and {len(centres)} centres")
    return figure


model = build()

if __name__ == "__main__":
    pyo.SolverFactory("dcscp").solve(model, tee=True)
    print("centres =", sorted((round(model.x[k].value, 1), round(model.y[k].value, 1)) for k in model.x))
