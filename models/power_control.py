"""Transmit powers that maximise the total rate of wireless links which interfere, each keeping a least rate.

A link's rate is log2(1 + signal / disturbance) = log2(signal + disturbance) - log2(disturbance). Both arguments are
linear in the powers, so written this way it is a difference of concave functions, and the solver finds the split.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

import pyomo_dcscp  # noqa: F401  (registers the solver)

SENDERS = np.array([(0.0, 0.0), (3.0, 0.5), (1.0, 3.0), (4.5, 3.5), (2.4, 1.9)])
RECEIVERS = np.array([(0.8, 0.5), (3.9, 0.2), (0.4, 3.7), (4.0, 2.7), (1.7, 1.3)])
GAIN = np.linalg.norm(RECEIVERS[:, None] - SENDERS, axis=2) ** -3.0  # [i, j]: from sender j to receiver i
NOISE = 0.01


def build(least_rate: float = 0.5) -> pyo.ConcreteModel:
    links = range(len(GAIN))
    m = pyo.ConcreteModel("power control")
    m.power = p = pyo.Var(links, bounds=(0, 1), initialize=1)
    m.signal = pyo.Expression(links, rule=lambda m, i: GAIN[i, i] * p[i])
    m.disturbance = pyo.Expression(links, rule=lambda m, i: NOISE + sum(GAIN[i, j] * p[j] for j in links if j != i))
    m.rate = pyo.Expression(
        links, rule=lambda m, i: (pyo.log(m.signal[i] + m.disturbance[i]) - pyo.log(m.disturbance[i])) / np.log(2)
    )
    m.total = pyo.Objective(expr=sum(m.rate.values()), sense=pyo.maximize)
    m.served = pyo.Constraint(links, rule=lambda m, i: m.signal[i] >= (2**least_rate - 1) * m.disturbance[i])
    return m


def draw(m: pyo.ConcreteModel) -> Any:
    import matplotlib.pyplot as plt

    figure, (field, bars) = plt.subplots(1, 2, figsize=(7.5, 3.4), layout="constrained")
    field.scatter(*SENDERS.T, s=[20 + 200 * power for power in pyo.value(m.power[:])])
    field.scatter(*RECEIVERS.T, marker="x", color="black")
    for i, (sender, receiver) in enumerate(zip(SENDERS, RECEIVERS)):
        field.annotate("", receiver, sender, arrowprops={"arrowstyle": "->", "shrinkA": 8, "shrinkB": 5})
        away = -0.35 * np.sign(receiver[1] - sender[1])
        field.text(sender[0], sender[1] + away, f"{i}: {m.power[i].value:.2f}", ha="center", va="center")
    field.set(aspect="equal", xticks=[], yticks=[], title="links and their powers")
    field.margins(0.17)

    links = np.arange(len(GAIN))
    bars.bar(links - 0.2, pyo.value(build().rate[:]), 0.4, color="lightgray", label="full power")
    bars.bar(links + 0.2, pyo.value(m.rate[:]), 0.4, label="solution")
    bars.set(xlabel="link", ylabel="rate (bit/s/Hz)", title=f"total rate {pyo.value(m.total):.2f}")
    bars.margins(y=0.2)
    bars.legend(ncols=2, loc="upper center")
    return figure


model = build()

if __name__ == "__main__":
    pyo.SolverFactory("dcscp").solve(model, tee=True)
    print(f"total rate = {pyo.value(model.total):.4f}")
    print("powers =", [round(p.value, 4) for p in model.power.values()])
