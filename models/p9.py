"""P9 of the paper's Table 3: a two-player game with shared limits, as a program with complementarity constraints.

The optimum is 0, at more than one point. The data are from MacMPEC.
"""

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

import pyomo_dcscp  # noqa: F401  (registers the solver)


def build(start: tuple[float, float] = (0, 0)) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("P9")
    m.pairs = pyo.RangeSet(2)
    m.x = x = pyo.Var([1, 2], bounds=(0, 10), initialize=dict(enumerate(start, 1)))
    m.y = y = pyo.Var([1, 2])
    m.l = l = pyo.Var(m.pairs, within=pyo.NonNegativeReals)
    m.cost = pyo.Objective(expr=((x[1] - y[1]) ** 2 + (x[2] - y[2]) ** 2) / 2)

    m.stationary = pyo.ConstraintList()
    m.stationary.add(2 * y[1] + 8 / 3 * y[2] - 34 + l[1] == 0)
    m.stationary.add(1.25 * y[1] + 2 * y[2] - 24.25 + l[2] == 0)

    m.gap = pyo.Expression(m.pairs, initialize={1: 15 - x[2] - y[1], 2: 15 - x[1] - y[2]})
    m.pair = Complementarity(m.pairs, rule=lambda m, i: complements(l[i] >= 0, m.gap[i] >= 0))
    return m


model = build()

if __name__ == "__main__":
    pyo.SolverFactory("dcscp").solve(model, tee=True)
    print(f"cost = {pyo.value(model.cost):.6f}")
    print("x =", [round(x.value, 4) for x in model.x.values()])
