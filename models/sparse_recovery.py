"""Recover a sparse signal from fewer measurements than it has entries: min sum log(1 + |x_i| / width), Ax = b.

The penalty is concave in |x_i|, so it charges large entries less than the 1-norm does, and succeeds with fewer
measurements. With size_i >= |x_i| as variables, each subproblem is a weighted 1-norm problem, an LP.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

import pyomo_dcscp  # noqa: F401  (registers the solver)


def build(n: int = 50, measurements: int = 20, nonzeros: int = 8, seed: int = 2) -> pyo.ConcreteModel:
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(measurements, n))
    truth = np.zeros(n)
    truth[rng.choice(n, nonzeros, replace=False)] = rng.choice([-1, 1], nonzeros) * rng.uniform(0.5, 2, nonzeros)
    b, width = A @ truth, 0.5

    m = pyo.ConcreteModel("sparse recovery")
    m.truth = truth
    m.x = x = pyo.Var(range(n), bounds=(-5, 5), initialize=0)
    m.size = size = pyo.Var(range(n), bounds=(0, 5), initialize=0)
    m.above = pyo.Constraint(range(n), rule=lambda m, i: x[i] <= size[i])
    m.below = pyo.Constraint(range(n), rule=lambda m, i: -x[i] <= size[i])
    m.measured = pyo.Constraint(range(measurements), rule=lambda m, k: sum(A[k, i] * x[i] for i in x) == b[k])
    m.penalty = pyo.Objective(expr=sum(pyo.log(1 + size[i] / width) for i in size))
    return m


def one_norm_solution(m: pyo.ConcreteModel) -> list[float]:
    """What the usual convex penalty recovers from the same measurements."""
    convex = m.clone()
    convex.penalty.set_value(sum(convex.size.values()))
    pyo.SolverFactory("dcscp").solve(convex)
    return pyo.value(convex.x[:])


def draw(m: pyo.ConcreteModel) -> Any:
    import matplotlib.pyplot as plt

    figure, panels = plt.subplots(2, figsize=(6, 4), sharex=True, sharey=True, layout="constrained")
    for axes, title, x in zip(panels, ["1-norm", "concave penalty"], [one_norm_solution(m), pyo.value(m.x[:])]):
        axes.plot(m.truth, "o", color="gray", markerfacecolor="none", label="signal")
        axes.stem(x, markerfmt=".", basefmt=" ", label="recovered")
        axes.set_title(title)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


model = build()

if __name__ == "__main__":
    pyo.SolverFactory("dcscp").solve(model, tee=True)
    print(f"largest error = {abs(pyo.value(model.x[:]) - model.truth).max():.2g}")
    print(f"with the 1-norm = {abs(one_norm_solution(model) - model.truth).max():.2g}")
