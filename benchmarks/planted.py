"""Seeded models in which a few rows and bounds cannot hold together, and SCIP's check of a set that is said to."""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

KINDS = "linear", "convex", "nonconvex", "integer"
REACH = 10.0  # every variable lies within this many of its units


class Set(NamedTuple):
    constraints: list[Any]
    bounds: list[tuple[Any, str]]


def planted(kind: str, size: int, others: int, seed: int, decades: float = 0.0, is_feasible: bool = False) -> Any:
    """A conflict of `size` members, among `others` rows that share variables with it and with each other.

    Each variable and row has a unit within that many decades of 1. A feasible model lacks one row of the conflict.
    """
    rng, m, count = np.random.default_rng(seed), pyo.ConcreteModel(), 6 + max(4, others // 2)
    is_whole = (kind == "integer") & ((np.arange(count) < 6) | (rng.random(count) < 0.1))
    units = np.where(is_whole, 1.0, 10 ** rng.uniform(-decades, decades, count)).tolist()
    m.x = pyo.Var(range(count), bounds=lambda _, i: (-REACH * units[i], REACH * units[i]))
    for i in np.flatnonzero(is_whole).tolist():
        m.x[i].domain = pyo.Integers
    y = [m.x[i] / units[i] for i in range(count)]
    rows = PLANTS[kind](m, y, units, size, rng)[is_feasible:] + _others(kind, y, others, rng)
    m.row = pyo.ConstraintList()
    for k in rng.permutation(len(rows)):
        (lower, body, upper), unit = rows[k], 10 ** rng.uniform(-decades, decades)
        lower, upper = (None if end is None else unit * end for end in (lower, upper))
        m.row.add(unit * body == upper if lower == upper else (lower, unit * body, upper))
    m.cost = pyo.Objective(expr=sum(rng.normal() * own for own in y))
    return m


def _chain(m: Any, y: list[Any], units: list[float], links: int, least: float, rng: np.random.Generator) -> list[Any]:
    """That many members, which together say that y[0] >= least. The last may be a bound."""
    steps = rng.uniform(-0.5, 0.5, links - 1).tolist()
    rows, last = [(step, y[k] - y[k + 1], None) for k, step in enumerate(steps)], links - 1
    if links > 1 and rng.random() < 0.5:
        m.x[last].setlb((least - sum(steps)) * units[last])
        return rows
    return [*rows, (least - sum(steps), y[last], None)]


def _linear(m: Any, y: list[Any], units: list[float], size: int, rng: np.random.Generator) -> list[Any]:
    return [(None, 2 * y[0], 3.0), *_chain(m, y, units, size - 1, rng.uniform(1.6, 2.5), rng)]


def _convex(m: Any, y: list[Any], units: list[float], size: int, rng: np.random.Generator) -> list[Any]:
    bowl = (y[0] - y[5]) ** 2 + y[5] ** 2 if rng.random() < 0.5 else pyo.exp(y[0] - y[5]) + pyo.exp(y[5]) - 2.3
    return [(None, bowl, 1.0), *_chain(m, y, units, size - 1, rng.uniform(1.6, 2.5), rng)]


def _nonconvex(m: Any, y: list[Any], units: list[float], size: int, rng: np.random.Generator) -> list[Any]:
    """Each shape keeps y[0] below 1.5."""
    shapes = [
        (None, y[0] * (1 + y[5] ** 2), 1.2),
        (0.0, y[0] - pyo.sin(3 * y[5]), 0.0),
        (1.0, y[0] ** 2 + (y[5] ** 2 - 1) ** 2, 1.0),
        (None, y[0] ** 3 - y[0], 1.0),
    ]
    return [shapes[rng.integers(len(shapes))], *_chain(m, y, units, size - 1, rng.uniform(1.6, 2.5), rng)]


def _integer(m: Any, y: list[Any], units: list[float], size: int, rng: np.random.Generator) -> list[Any]:
    """A cycle of differences, whose relaxation is feasible: each must be rounded up."""
    rows = [(rng.uniform(0.1, 0.4), y[k] - y[k + 1], None) for k in range(size - 1)]
    return [(None, y[0] - y[size - 1], size - 1.5), *rows]


def _others(kind: str, y: list[Any], count: int, rng: np.random.Generator) -> list[Any]:
    """They hold, and the equations among them exactly, near a point of their own. Some have room for the conflict's."""
    point, rows = rng.integers(-3, 4, len(y)).tolist(), []
    for k in range(count):
        own = (6 + (k // 2 + rng.choice(min(20, len(y) - 6), 3, replace=False)) % (len(y) - 6)).tolist()
        weights = rng.uniform(0.5, 2, 3) * rng.choice([-1, 1], 3)
        body, is_curved = sum(float(w) * (y[i] - point[i]) for w, i in zip(weights, own)), k % 3 == 0
        if is_curved and kind in ("convex", "nonconvex"):
            body += 0.3 * (y[own[0]] - point[own[0]]) * (y[j := own[kind == "nonconvex"]] - point[j])
        if k % 10 == 1 and not is_curved:
            rows.append((0.0, body, 0.0))
        elif rng.random() < 12 / max(count, 24):
            rows.append((None, body + 0.1 * y[rng.integers(6)], 1.0))
        else:
            rows.append((None, body, rng.uniform(0, 1)))
    return rows


PLANTS = dict(zip(KINDS, (_linear, _convex, _nonconvex, _integer)))


def holds_together(model: Any, members: Set) -> bool:
    """By SCIP, on a copy that has nothing else. A bound that is dropped lies ten times as far out."""
    copy = model.clone()
    copy.cost.set_value(0)
    rows, bounds = {row.name for row in members.constraints}, {(var.name, side) for var, side in members.bounds}
    for row in copy.row.values():
        if row.name not in rows:
            row.deactivate()
    for var in copy.x.values():
        unit = var.ub / REACH
        ends = [end if (var.name, side) in bounds else None for side, end in zip(("lower", "upper"), var.bounds)]
        var.bounds = ends[0] if ends[0] is not None else -10 * REACH * unit, ends[1] or 10 * REACH * unit
    if not rows:
        return True
    results = pyo.SolverFactory("scip_direct").solve(copy, load_solutions=False, options={"display/verblevel": 0})
    return {"optimal": True, "infeasible": False}[str(results.solver.termination_condition)]


def is_irreducible(model: Any, found: Set) -> bool:
    """Whether it is infeasible, and each member is needed."""
    members = [*found.constraints, *found.bounds]
    smaller = (
        Set([own for own in rest if not isinstance(own, tuple)], [own for own in rest if isinstance(own, tuple)])
        for rest in combinations(members, len(members) - 1)
    )
    return not holds_together(model, found) and all(holds_together(model, rest) for rest in smaller)
