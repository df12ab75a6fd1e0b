"""The paper's equation 9: min -4x + y subject to x^2 - y^2 <= 4, in a box. The optimum is -13.313708.

Figure 1 of the paper splits the constraint in two ways. Curvature added to both sides shortens the steps: Algorithm 1
reaches the optimum in 2 iterations with surplus=0, and in 4 with surplus=1.
"""

import pyomo.environ as pyo

import pyomo_dcscp as dc


def build(surplus: float = 0) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("two variables")
    m.x = pyo.Var(bounds=(-3, 3), initialize=0)
    m.y = pyo.Var(bounds=(-2, 2), initialize=0)
    m.cost = pyo.Objective(expr=-4 * m.x + m.y)
    m.c = dc.DCConstraint(u=m.x**2 + surplus * m.y**2 - 4, v=(1 + surplus) * m.y**2)
    return m


model = build()

if __name__ == "__main__":
    pyo.SolverFactory("dcscp").solve(model, tee=True)
    print(f"cost = {pyo.value(model.cost):.6f}")
    print(f"x = {model.x.value:.6f}, y = {model.y.value:.6f}")
