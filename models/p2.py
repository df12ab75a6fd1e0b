"""P2 of the paper's Table 2: an indefinite quadratic cost under three quadratic ranges.

The optimum is -30665.53867. The data are from MINLPLib.
"""

import pyomo.environ as pyo

import pyomo_dcscp  # noqa: F401  (registers the solver)


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("P2")
    m.x = x = pyo.Var(range(1, 6), bounds={1: (78, 102), 2: (33, 45), 3: (27, 45), 4: (27, 45), 5: (27, 45)})
    m.cost = pyo.Objective(expr=5.3578547 * x[3] ** 2 + 0.8356891 * x[1] * x[5] + 37.293239 * x[1] - 40792.141)

    m.ranges = pyo.ConstraintList()
    m.ranges.add((0, 85.334407 + 0.0056858 * x[2] * x[5] + 0.0006262 * x[1] * x[4] - 0.0022053 * x[3] * x[5], 92))
    m.ranges.add((90, 80.51249 + 0.0071317 * x[2] * x[5] + 0.0029955 * x[1] * x[2] + 0.0021813 * x[3] ** 2, 110))
    m.ranges.add((20, 9.300961 + 0.0047026 * x[3] * x[5] + 0.0012547 * x[1] * x[3] + 0.0019085 * x[3] * x[4], 25))
    return m


model = build()

if __name__ == "__main__":
    pyo.SolverFactory("dcscp").solve(model, tee=True)
    print(f"cost = {pyo.value(model.cost):.6f}")
    print("x =", [round(x.value, 4) for x in model.x.values()])
