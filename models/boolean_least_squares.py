"""Decode bits sent through a noisy linear channel: min |Ax - b|^2 with each x_i equal to -1 or 1.

The equality x_i^2 = 1 says this without integer variables. Every choice of signs is then a local optimum, so the
answer is a good guess, which more starts improve.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

import pyomo_dcscp  # noqa: F401  (registers the solver)


def build(n: int = 16, noise: float = 1.5, seed: int = 0) -> pyo.ConcreteModel:
    rng = np.random.default_rng(seed)
    A, sent = rng.normal(size=(n, n)), rng.choice([-1, 1], n)
    b = A @ sent + rng.normal(0, noise, n)

    m = pyo.ConcreteModel("Boolean least squares")
    m.A, m.b, m.sent = A, b, sent
    m.x = x = pyo.Var(range(n), bounds=(-1, 1))
    m.misfit = pyo.Objective(expr=sum((sum(A[k, i] * x[i] for i in x) - b[k]) ** 2 for k in range(n)))
    m.boolean = pyo.Constraint(range(n), rule=lambda m, i: x[i] ** 2 == 1)
    return m


def draw(m: pyo.ConcreteModel) -> Any:
    import matplotlib.pyplot as plt

    rows = {"sent": m.sent, "least squares,\nrounded": np.linalg.solve(m.A, m.b), "solution": pyo.value(m.x[:])}
    bits = np.sign(list(rows.values()))
    figure, axes = plt.subplots(figsize=(7, 1.6), layout="constrained")
    axes.pcolormesh(bits, cmap="Blues", vmin=-1.4, vmax=2, edgecolor="white")
    row, column = np.nonzero(bits != m.sent)
    axes.plot(column + 0.5, row + 0.5, "x", color="red", markersize=9, markeredgewidth=2)
    axes.set_yticks([0.5, 1.5, 2.5], list(rows))
    axes.set(xticks=[], ylim=(3, 0), title="bits, with the wrong ones crossed")
    return figure


model = build()

if __name__ == "__main__":
    pyo.SolverFactory("dcscp").solve(model, starts=16, seed=0)
    print(f"misfit = {pyo.value(model.misfit):.4f}")
    print("wrong bits =", sum(np.sign(pyo.value(model.x[:])) != model.sent))
