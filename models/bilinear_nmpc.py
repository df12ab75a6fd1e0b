"""Predictive control of a bilinear system, as in section 2.1 of the paper, which gives no numbers: these are ours.

From (1, 1), horizon 1 is infeasible, and horizons 2, 3, 5 and 8 have the optima 2.786147, 2.760282, 2.798931 and
2.754973. In closed loop, fix a[0] and b[0] at the measured state and solve again.
"""

from typing import Any

import pyomo.environ as pyo

import pyomo_dcscp  # noqa: F401  (registers the solver)


def advance(a: Any, b: Any, w: Any) -> tuple[Any, Any]:
    """The state that follows (a, b) under the input w, for numbers and Pyomo variables alike."""
    return 0.9 * a + 0.2 * b + 0.3 * a * w + 0.1 * w, -0.2 * a + b - 0.2 * b * w + 0.5 * w


def build(horizon: int = 8, state: tuple[float, float] = (1, 1)) -> pyo.ConcreteModel:
    steps = range(horizon)
    m = pyo.ConcreteModel("bilinear NMPC")
    m.a = a = pyo.Var(range(horizon + 1), bounds=(-2, 2))
    m.b = b = pyo.Var(range(horizon + 1), bounds=(-2, 2))
    m.w = w = pyo.Var(steps, bounds=(-1, 1))
    a[0].fix(state[0])
    b[0].fix(state[1])

    m.next_a = pyo.Constraint(steps, rule=lambda m, k: a[k + 1] == advance(a[k], b[k], w[k])[0])
    m.next_b = pyo.Constraint(steps, rule=lambda m, k: b[k + 1] == advance(a[k], b[k], w[k])[1])

    miss = a[horizon] ** 2 + b[horizon] ** 2
    m.terminal = pyo.Constraint(expr=5 * miss <= 1)
    m.cost = pyo.Objective(expr=sum(a[k] ** 2 + b[k] ** 2 + w[k] ** 2 for k in steps) / 2 + 2.5 * miss)
    return m


model = build()

if __name__ == "__main__":
    pyo.SolverFactory("dcscp").solve(model, tee=True)
    print(f"cost = {pyo.value(model.cost):.6f}")
    print("w =", [round(w.value, 4) for w in model.w.values()])
