"""Eight applications of DC programming, untagged and with no start, each beside a method of its own field.

    python -m benchmarks.dc_kinds [SEEDS]

An answer is good if it is feasible and at most 1% worse than that method's. The kinds are from Lipp and Boyd,
"Variations and extension of the convex-concave procedure", and Le Thi and Pham Dinh, "DC programming and DCA".
"""

import sys
import time
from collections.abc import Callable, Iterable
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from numpy.random import Generator
from scipy.optimize import linprog, lsq_linear, minimize
from scipy.spatial.distance import cdist, pdist, squareform

import pyomo_dcscp as dc
from pyomo_dcscp.plugin.peers.statement import Statement

SECONDS = 10


class Case(NamedTuple):
    model: pyo.ConcreteModel
    reference: float


def _model(*shape: int, **domain: Any) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.x, m.rows = pyo.Var(*map(range, shape), **domain), pyo.ConstraintList()
    return m


def _dot(numbers: np.ndarray, variables: Iterable[Any]) -> Any:
    return sum(a * x for a, x in zip(numbers.tolist(), variables))


def _apart(a: Iterable[Any], b: Iterable[Any]) -> Any:
    return sum((p - q) ** 2 for p, q in zip(a, b))


def boolean_least_squares(rng: Generator, n: int = 100) -> Case:
    """Signs from noisy mixtures. Reference: the relaxation to a box, rounded, and then single flips."""
    a = rng.normal(size=(n, n))
    b = a @ rng.choice([-1, 1], n) + rng.normal(0, 3, n)
    m = _model(n)
    for x in m.x.values():
        m.rows.add(x**2 == 1)
    m.objective = pyo.Objective(expr=_apart((_dot(row, m.x.values()) for row in a), b.tolist()))
    signs = np.sign(lsq_linear(a, b, (-1, 1)).x)
    while (changes := (a * a).sum(0) - signs * ((a @ signs - b) @ a)).min() < 0:
        signs[changes.argmin()] *= -1
    return Case(m, ((a @ signs - b) ** 2).sum())


def collision_avoidance(rng: Generator, vehicles: int = 4, steps: int = 30, gap: float = 0.6) -> Case:
    """Vehicles cross a circle for the least fuel. Reference: the penalty convex-concave procedure, best of 5 starts."""
    angles = 2 * np.pi * (np.arange(vehicles) + rng.uniform(-0.2, 0.2, vehicles)) / vehicles
    ends, dt = 2 * np.column_stack([np.cos(angles), np.sin(angles)]), 6 / steps
    m = _model(vehicles, steps + 1, 2)
    m.speed, m.push = pyo.Var(m.x.index_set()), pyo.Var(range(vehicles), range(steps), range(2))
    for (v, t, d), push in m.push.items():
        m.rows.add(m.x[v, t + 1, d] == m.x[v, t, d] + dt * m.speed[v, t, d])
        m.rows.add(m.speed[v, t + 1, d] == m.speed[v, t, d] + dt * push)
        if not t:
            m.x[v, 0, d].fix(ends[v, d]), m.x[v, steps, d].fix(-ends[v, d])
            m.speed[v, 0, d].fix(0), m.speed[v, steps, d].fix(0)
    pairs = [(v, w, t) for v, w in combinations(range(vehicles), 2) for t in range(1, steps)]
    for v, w, t in pairs:
        m.rows.add(_apart(m.x[v, t, :], m.x[w, t, :]) >= gap**2)
    m.objective = pyo.Objective(expr=sum(map(abs, m.push.values())))

    reach = dt**2 * np.maximum(np.arange(steps + 1)[:, None] - 1 - np.arange(steps), 0)  # of each push, by step
    rest, size = np.kron(np.eye(2 * vehicles), [reach[-1], np.ones(steps)]), 2 * vehicles * steps
    goal, no_slack = np.kron(-2 * ends.ravel(), [1, 0]), np.zeros((len(rest), len(pairs)))
    best = np.inf
    for _ in range(5):
        along = np.linspace(0, np.pi, steps + 1)
        at = ends[:, :, None] * np.cos(along) + rng.normal(size=(vehicles, 2, 1)) * np.sin(along)
        for k in range(14):
            rows, room = np.zeros((len(pairs), vehicles, 2, steps)), np.zeros(len(pairs))
            for row, (v, w, t) in enumerate(pairs):
                normal = (at[v, :, t] - at[w, :, t]) / np.linalg.norm(at[v, :, t] - at[w, :, t])
                rows[row, w], rows[row, v] = np.outer(normal, reach[t]), -np.outer(normal, reach[t])
                room[row] = normal @ (ends[v] - ends[w]) - gap
            flat, cost = rows.reshape(len(pairs), -1), np.append(np.ones(2 * size), np.full(len(pairs), 2.0**k))
            lp = linprog(
                cost, np.hstack([flat, -flat, -np.eye(len(pairs))]), room, np.hstack([rest, -rest, no_slack]), goal
            )
            at = ends[:, :, None] + (lp.x[:size] - lp.x[size : 2 * size]).reshape(vehicles, 2, steps) @ reach.T
        best = min(best, lp.fun)
    return Case(m, best)


def multicast(rng: Generator, users: int = 30, antennas: int = 12) -> Case:
    """The least power that every user hears. Reference: successive linear approximation, best of 10 starts."""
    h = rng.normal(size=(users, 2 * antennas))
    turned = np.hstack([-h[:, antennas:], h[:, :antennas]])
    m = _model(2 * antennas)
    for real, imaginary in zip(h, turned):
        m.rows.add(_dot(real, m.x.values()) ** 2 + _dot(imaginary, m.x.values()) ** 2 >= 1)
    m.objective = pyo.Objective(expr=sum(x**2 for x in m.x.values()))
    best = np.inf
    for w in rng.normal(size=(10, 2 * antennas)):
        for _ in range(60):
            phases = np.angle(h @ w + 1j * (turned @ w))[:, None]
            rows = np.cos(phases) * h + np.sin(phases) * turned
            dual = lsq_linear(np.vstack([rows.T, np.ones(users)]), np.eye(len(w) + 1)[-1], (0, np.inf), "bvls").x
            w = rows.T @ dual / (1 - dual.sum())  # the shortest w with rows @ w >= 1
        best = min(best, w @ w)
    return Case(m, best)


def facility_location(rng: Generator, customers: int = 100, depots: int = 8) -> Case:
    """The least sum of distances to the nearest depot. Reference: Cooper's alternation, best of 20 starts."""
    places, demands = rng.uniform(0, 100, (customers, 2)), rng.uniform(1, 5, customers)
    m = _model(depots, 2)
    nearest = (dc.minimum(*(pyo.sqrt(_apart(m.x[k, :], p)) for k in range(depots))) for p in places.tolist())
    m.objective = pyo.Objective(expr=_dot(demands, nearest))
    best = np.inf
    for _ in range(20):
        at = places[rng.choice(customers, depots, replace=False)] + 0.1
        for _ in range(100):
            far = cdist(places, at) + 1e-9
            pulls = (far == far.min(1, keepdims=True)) * demands[:, None] / far + 1e-12
            at = pulls.T @ places / pulls.sum(0)[:, None]
        best = min(best, demands @ cdist(places, at).min(1))
    return Case(m, best)


def ramp_loss(rng: Generator, samples: int = 200, features: int = 10) -> Case:
    """A classifier that gives up on wrong labels. Reference: the DCA from the hinge loss, as an LP at each step."""
    a = rng.normal(size=(samples, features))
    a *= (np.sign(a @ rng.normal(size=features)) * np.where(rng.random(samples) < 0.15, -1, 1))[:, None]
    m = _model(features)
    losses = (dc.minimum(2, dc.maximum(0, 1 - _dot(row, m.x.values()))) for row in a)
    m.objective = pyo.Objective(expr=sum(losses) + sum(map(abs, m.x.values())))
    w = np.zeros(features)
    for _ in range(20):
        pull = a[a @ w < -1].sum(0)
        lp = linprog(
            np.r_[1 + pull, 1 - pull, np.ones(samples)], np.hstack([-a, a, -np.eye(samples)]), -np.ones(samples)
        )
        w = lp.x[:features] - lp.x[features : 2 * features]
    return Case(m, np.clip(1 - a @ w, 0, 2).sum() + np.abs(w).sum())


def sparse_component(rng: Generator, n: int = 60, used: int = 8) -> Case:
    """The most variance along a few features. Reference: the truncated power method, from each feature."""
    covariance = np.cov(rng.normal(size=(n, 40)))
    m = _model(n, bounds=(-1, 1))
    m.is_used = pyo.Var(range(n), within=pyo.Binary)
    m.rows.add(sum(x**2 for x in m.x.values()) <= 1)
    m.rows.add(sum(m.is_used.values()) <= used)
    for i in range(n):
        m.rows.add(abs(m.x[i]) <= m.is_used[i])
    m.objective = pyo.Objective(expr=-sum(m.x[i] * _dot(covariance[i], m.x.values()) for i in range(n)))
    x = np.eye(n)
    for _ in range(100):
        x = x @ covariance
        x *= np.abs(x) >= np.sort(np.abs(x))[:, [-used]]
        x /= np.linalg.norm(x, axis=1, keepdims=True)
    return Case(m, -((x @ covariance) * x).sum(1).max())


def scaling(rng: Generator, points: int = 40) -> Case:
    """A map in the plane of points in five dimensions. Reference: SMACOF from classical scaling."""
    data = rng.normal(size=(points, 5)) * [3, 2, 1.5, 1, 1]
    far, m = squareform(pdist(data)), _model(points, 2)
    misfits = (pyo.sqrt(_apart(m.x[i, :], m.x[j, :])) - far[i, j] for i, j in combinations(range(points), 2))
    m.objective = pyo.Objective(expr=sum(misfit**2 for misfit in misfits))
    at = data @ np.linalg.svd(data - data.mean(0))[2][:2].T
    for _ in range(500):
        ratios = far / (cdist(at, at) + np.eye(points))
        at = (ratios.sum(1)[:, None] * at - ratios @ at) / points
    return Case(m, ((pdist(at) - pdist(data)) ** 2).sum())


def power_control(rng: Generator, links: int = 40) -> Case:
    """The most bits over links that disturb each other. Reference: L-BFGS-B from full power and 9 random starts."""
    senders = rng.uniform(0, 10, (links, 2))
    gains = 100 / (0.1 + cdist(senders + rng.normal(0, 0.5, (links, 2)), senders)) ** 3
    others, m = gains - np.diag(gains.diagonal()), _model(links, bounds=(0, 1))
    rates = (pyo.log(1 + _dot(a, m.x.values())) - pyo.log(1 + _dot(b, m.x.values())) for a, b in zip(gains, others))
    m.objective = pyo.Objective(expr=-sum(rates))

    def loss(p: np.ndarray) -> tuple[float, np.ndarray]:
        total, noise = 1 + gains @ p, 1 + others @ p
        return np.log(noise / total).sum(), others.T @ (1 / noise) - gains.T @ (1 / total)

    starts = [np.ones(links), *rng.random((9, links))]
    return Case(m, min(minimize(loss, p, jac=True, bounds=[(0, 1)] * links).fun for p in starts))


KINDS: dict[str, Callable[[Generator], Case]] = {
    kind.__name__: kind
    for kind in (
        *(boolean_least_squares, collision_avoidance, multicast, facility_location),
        *(ramp_loss, sparse_component, scaling, power_control),
    )
}


def main(seeds: int = 3) -> None:
    good = []
    for name, kind in KINDS.items():
        for seed in range(seeds):
            m, reference = kind(np.random.default_rng(seed))
            began = time.perf_counter()
            status = pyo.SolverFactory("dcscp").solve(m, timelimit=SECONDS).solver.termination_condition
            seconds, is_feasible = time.perf_counter() - began, Statement(m).worst_violation()[0] <= 1e-6
            value = m.objective() if is_feasible else np.nan
            good.append(value <= reference + 0.01 * abs(reference))
            print(
                f"{name:22} {seed} {status:13} {value:10.5g} {reference:10.5g} {seconds:6.2f} s",
                "poor" * (not good[-1]),
            )
    print(f"{sum(good)} of {len(good)} are good")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
