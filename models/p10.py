"""P10 of the paper's Table 3: a leader shares resources between two followers, who are written as their KKT conditions.

The optimum is -6600, at more than one point. The data are from MacMPEC.
"""

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

import pyomo_dcscp  # noqa: F401  (registers the solver)


def build(start: tuple[float, ...] = (5, 5, 15, 15)) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("P10")
    m.pairs = pyo.RangeSet(12)
    bounds = {1: (0, 10), 2: (0, 5), 3: (0, 15), 4: (0, 20)}
    m.x = x = pyo.Var(range(1, 5), bounds=bounds, initialize=dict(enumerate(start, 1)))
    m.y = y = pyo.Var(range(1, 5))
    m.l = l = pyo.Var(m.pairs, within=pyo.NonNegativeReals)
    m.cost = pyo.Objective(expr=-(200 - y[1] - y[3]) * (y[1] + y[3]) - (160 - y[2] - y[4]) * (y[2] + y[4]))
    m.budget = pyo.Constraint(expr=sum(x.values()) <= 40)

    m.stationary = pyo.ConstraintList()
    m.stationary.add(y[1] - 4 + 0.4 * l[1] + 0.6 * l[2] - l[3] + l[4] == 0)
    m.stationary.add(y[2] - 13 + 0.7 * l[1] + 0.3 * l[2] - l[5] + l[6] == 0)
    m.stationary.add(y[3] - 35 + 0.4 * l[7] + 0.6 * l[8] - l[9] + l[10] == 0)
    m.stationary.add(y[4] - 2 + 0.7 * l[7] + 0.3 * l[8] - l[11] + l[12] == 0)

    first = [x[1] - 0.4 * y[1] - 0.7 * y[2], x[2] - 0.6 * y[1] - 0.3 * y[2], y[1], 20 - y[1], y[2], 20 - y[2]]
    second = [x[3] - 0.4 * y[3] - 0.7 * y[4], x[4] - 0.6 * y[3] - 0.3 * y[4], y[3], 40 - y[3], y[4], 40 - y[4]]
    m.gap = pyo.Expression(m.pairs, initialize=dict(enumerate(first + second, 1)))
    m.pair = Complementarity(m.pairs, rule=lambda m, i: complements(l[i] >= 0, m.gap[i] >= 0))
    return m


model = build()

if __name__ == "__main__":
    pyo.SolverFactory("dcscp").solve(model, tee=True)
    print(f"cost = {pyo.value(model.cost):.6f}")
    print("x =", [round(x.value, 4) for x in model.x.values()])
