"""The least risky portfolio that earns a given return with at most a few assets.

A binary says whether an asset is held. But for those the model is convex, so the answer is proven to be the best.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

import pyomo_dcscp  # noqa: F401  (registers the solver)

_rng = np.random.default_rng(4)
EXPOSURE = _rng.normal(0.05, 0.08, (14, 3))  # of each asset to three market factors; the data is made up
OWN_RISK = _rng.uniform(0.05, 0.2, 14)
COVARIANCE = EXPOSURE @ EXPOSURE.T + np.diag(OWN_RISK**2)
RETURN = 0.02 + 0.35 * np.sqrt(np.diag(COVARIANCE)) + _rng.normal(0, 0.012, 14)
LEAST_SHARE = 0.1  # of an asset that is held at all


def build(most_assets: int = 3, target: float = 0.09) -> pyo.ConcreteModel:
    assets = range(len(RETURN))
    m = pyo.ConcreteModel("portfolio")
    m.share = share = pyo.Var(assets, bounds=(0, 1))
    m.held = pyo.Var(assets, within=pyo.Binary)
    m.variance = pyo.Objective(expr=sum(COVARIANCE[i, j] * share[i] * share[j] for i in assets for j in assets))
    m.budget = pyo.Constraint(expr=sum(share.values()) == 1)
    m.earns = pyo.Constraint(expr=sum(RETURN[i] * share[i] for i in assets) >= target)
    m.only_if_held = pyo.Constraint(assets, rule=lambda m, i: share[i] <= m.held[i])
    m.worth_holding = pyo.Constraint(assets, rule=lambda m, i: share[i] >= LEAST_SHARE * m.held[i])
    m.few = pyo.Constraint(expr=sum(m.held.values()) <= most_assets)
    return m


def draw(m: pyo.ConcreteModel) -> Any:
    import matplotlib.pyplot as plt

    risk, earns, share = 100 * np.sqrt(np.diag(COVARIANCE)), 100 * RETURN, np.array(pyo.value(m.share[:]))
    figure, axes = plt.subplots(figsize=(6, 3.8), layout="constrained")
    axes.scatter(risk, earns, color="lightgray", label="assets")
    held = np.flatnonzero(np.array(pyo.value(m.held[:])))
    axes.scatter(risk[held], earns[held], s=90, label="held")
    for i in held:
        axes.annotate(f"{share[i]:.0%}", (risk[i], earns[i]), (8, -3), textcoords="offset points")
    axes.scatter(100 * pyo.value(m.variance) ** 0.5, earns @ share, s=200, marker="*", label="the portfolio")
    axes.set(xlabel="risk (standard deviation, %)", ylabel="expected return (%)")
    axes.margins(0.1)
    axes.legend(loc="upper left")
    return figure


model = build()

if __name__ == "__main__":
    pyo.SolverFactory("dcscp").solve(model, tee=True)
    print({i: round(share.value, 3) for i, share in model.share.items() if model.held[i].value})
