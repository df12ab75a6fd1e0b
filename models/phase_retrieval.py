"""Recover a real signal from measurements b_k = |a_k'x| that have lost their signs: min sum | |a_k'x| - b_k |.

The outer absolute value lets a few measurements be wrong altogether. Both x and -x fit, so the signal comes back up to
its sign. The start is the direction that the larger measurements favour.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

import pyomo_dcscp as dc


def build(n: int = 16, measurements: int = 96, wrong: int = 4, seed: int = 0) -> pyo.ConcreteModel:
    rng = np.random.default_rng(seed)
    time = np.linspace(0, 1, n)
    truth = np.sin(4 * np.pi * time) * np.exp(-time) + time / 2
    A = rng.normal(size=(measurements, n))
    b = abs(A @ truth)
    b[:wrong] = rng.uniform(0, b.max(), wrong)
    start = np.linalg.svd(A[b > np.median(b)])[2][0] * np.sqrt(np.mean(b**2))

    m = pyo.ConcreteModel("phase retrieval")
    m.truth, m.start = truth, start
    m.x = x = pyo.Var(range(n), bounds=(-3, 3), initialize=dict(enumerate(start)))
    m.miss = miss = pyo.Var(range(measurements), within=pyo.NonNegativeReals)
    m.seen = pyo.Expression(range(measurements), rule=lambda m, k: abs(sum(A[k, i] * x[i] for i in x)))
    m.at_most = pyo.Constraint(range(measurements), rule=lambda m, k: m.seen[k] <= b[k] + miss[k])
    m.at_least = dc.DCConstraint(range(measurements), rule=lambda m, k: (b[k] - miss[k], m.seen[k]))
    m.misfit = pyo.Objective(expr=sum(miss.values()))
    return m


def aligned(m: pyo.ConcreteModel, x: Any) -> np.ndarray:
    """Whichever of x and -x is nearer to the signal."""
    return np.sign(m.truth @ x) * np.array(x)


def draw(m: pyo.ConcreteModel) -> Any:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(6, 3.2), layout="constrained")
    axes.plot(m.truth, "o", color="gray", markerfacecolor="none", markersize=9, label="signal")
    axes.plot(aligned(m, m.start), ":", color="gray", label="start")
    axes.plot(aligned(m, pyo.value(m.x[:])), ".-", label="recovered")
    axes.set_xlabel("entry")
    figure.legend(loc="outside upper center", ncols=3)
    return figure


model = build()

if __name__ == "__main__":
    pyo.SolverFactory("dcscp").solve(model, tee=True)
    print(f"largest error = {abs(aligned(model, pyo.value(model.x[:])) - model.truth).max():.2g}")
