"""P1 of the paper's Table 2: a heat exchanger network with three bilinear rows. The optimum is 7049.24802.

The data are from MINLPLib.
"""

import pyomo.environ as pyo

import pyomo_dcscp  # noqa: F401  (registers the solver)


def build() -> pyo.ConcreteModel:
    bounds = {1: (100, 10000), 2: (1000, 10000), 3: (1000, 10000)} | dict.fromkeys(range(4, 9), (10, 1000))
    m = pyo.ConcreteModel("P1")
    m.x = x = pyo.Var(range(1, 9), bounds=bounds)
    m.cost = pyo.Objective(expr=x[1] + x[2] + x[3])

    m.balance = pyo.ConstraintList()
    m.balance.add(0.0025 * (x[4] + x[6]) <= 1)
    m.balance.add(0.0025 * (x[5] + x[7] - x[4]) <= 1)
    m.balance.add(0.01 * (x[8] - x[5]) <= 1)

    m.area = pyo.ConstraintList()
    m.area.add(100 * x[1] + 833.33252 * x[4] - x[1] * x[6] <= 83333.333)
    m.area.add(1250 * (x[5] - x[4]) + x[2] * (x[4] - x[7]) <= 0)
    m.area.add(1250000 - 2500 * x[5] + x[3] * (x[5] - x[8]) <= 0)
    return m


model = build()

if __name__ == "__main__":
    pyo.SolverFactory("dcscp").solve(model, tee=True)
    print(f"cost = {pyo.value(model.cost):.6f}")
    print("x =", [round(x.value, 4) for x in model.x.values()])
