"""P7 of the paper's Table 3: a bilevel program, with the lower level written as its optimality conditions.

The global optimum is 60; the paper finds the local one, 64.999375. The data are from MacMPEC, where the argument of
the penalty term is a row <= 0 and the cost is lower by 60. The cost used here is inferred from the paper's results.
"""

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

import pyomo_dcscp  # noqa: F401  (registers the solver)


def build(start: tuple[float, float] = (40, 40)) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("P7")
    m.pairs = pyo.RangeSet(6)
    m.x = x = pyo.Var([1, 2], bounds=(0, 50), initialize=dict(enumerate(start, 1)))
    m.y = y = pyo.Var([1, 2])
    m.l = l = pyo.Var(m.pairs, within=pyo.NonNegativeReals)

    # At a minimum, excess = max(0, x1 + x2 + y1 - 2 y2 - 40).
    m.excess = pyo.Var(within=pyo.NonNegativeReals)
    m.above = pyo.Constraint(expr=m.excess >= x[1] + x[2] + y[1] - 2 * y[2] - 40)
    m.cost = pyo.Objective(expr=2 * x[1] + 2 * x[2] - 3 * y[1] - 3 * y[2] + 100 * m.excess**2)

    m.stationary = pyo.ConstraintList()
    m.stationary.add(2 * (y[1] - x[1] + 20) == l[1] - l[2] - 2 * l[5])
    m.stationary.add(2 * (y[2] - x[2] + 20) == l[3] - l[4] - 2 * l[6])

    gaps = [y[1] + 10, 20 - y[1], y[2] + 10, 20 - y[2], x[1] - 2 * y[1] - 10, x[2] - 2 * y[2] - 10]
    m.gap = pyo.Expression(m.pairs, initialize=dict(enumerate(gaps, 1)))
    m.pair = Complementarity(m.pairs, rule=lambda m, i: complements(l[i] >= 0, m.gap[i] >= 0))
    return m


model = build()

if __name__ == "__main__":
    pyo.SolverFactory("dcscp").solve(model, tee=True)
    print(f"cost = {pyo.value(model.cost):.6f}")
    print("x =", [round(x.value, 4) for x in model.x.values()])
