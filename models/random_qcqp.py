"""The random problems of the paper's Table 1: a convex quadratic cost under one indefinite quadratic row.

min x'Qx/2 + q'x  subject to  x'Px/2 + p'x <= 10,  Ax <= b,  -5 <= x <= 10
"""

import numpy as np
import pyomo.environ as pyo

import pyomo_dcscp  # noqa: F401  (registers the solver)


def data(n: int, rows: int, seed: int) -> tuple[np.ndarray, ...]:
    """Q, q, P, p, A and b, from entries uniform in [-10, 10]."""
    rng = np.random.default_rng(seed)
    M, R, A, b, p, q = (rng.uniform(-10, 10, shape) for shape in [(n, n), (n, n), (rows, n), rows, n, n])
    return M.T @ M + np.eye(n) / 2, q, (R + R.T) / 2, p, A, b


def build(n: int = 10, rows: int = 5, seed: int = 0) -> pyo.ConcreteModel:
    Q, q, P, p, A, b = data(n, rows, seed)
    N = range(n)
    m = pyo.ConcreteModel("random QCQP")
    m.x = x = pyo.Var(N, bounds=(-5, 10), initialize=0)
    m.cost = pyo.Objective(expr=sum(Q[i, j] * x[i] * x[j] for i in N for j in N) / 2 + sum(q[i] * x[i] for i in N))
    m.indefinite = pyo.Constraint(
        expr=sum(P[i, j] * x[i] * x[j] for i in N for j in N) / 2 + sum(p[i] * x[i] for i in N) <= 10
    )
    m.linear = pyo.Constraint(range(rows), rule=lambda m, k: sum(A[k, i] * x[i] for i in N) <= b[k])
    return m


model = build()

if __name__ == "__main__":
    pyo.SolverFactory("dcscp").solve(model, tee=True)
    print(f"cost = {pyo.value(model.cost):.6f}")
    print("x =", [round(x.value, 4) for x in model.x.values()])
