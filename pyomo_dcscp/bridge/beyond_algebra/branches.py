"""A model with Expr_if on free variables: solve it on its active branches, and try the other side of each switch."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from pyomo_dcscp.bridge.beyond_algebra.switches import Choices, Key
from pyomo_dcscp.bridge.checking.evaluation import Evaluator
from pyomo_dcscp.bridge.reader import Reading, read_model
from pyomo_dcscp.clock import Clock
from pyomo_dcscp.linalg.arrays import ByVariable
from pyomo_dcscp.verdicts.outcome import Outcome, Record, Status

MOST_SOLVES = 40  # and two more for each switch, up to as many again
AT_SWITCH = 1e-5  # the relative distance within which a point lies on a switch
GAIN = 1e-7  # the relative gain for which another branch is preferred

Solve = Callable[[Reading], Outcome]


def solve_by_branches(
    model: Any, reading: Reading, solve: Solve, clock: Clock, remark: Callable[[str], None]
) -> tuple[Reading, Outcome]:
    best: tuple[Reading, Outcome] | None = None
    waiting: Iterator[Reading] = iter([reading])
    seen, records, is_done = set[frozenset](), list[Record](), False
    for _ in range(MOST_SOLVES + min(2 * len(reading.switches), MOST_SOLVES)):
        fresh = next((other for other in waiting if frozenset(_sides(other).items()) not in seen), None)
        if fresh is None:
            is_done = True
            break
        seen.add(frozenset(_sides(fresh).items()))
        remark(f"branches: {sum(_sides(fresh).values())} of {len(fresh.switches)} comparisons in Expr_if hold")
        outcome = _consistent(fresh, solve(fresh))
        if outcome.status is Status.UNBOUNDED:
            return fresh, outcome
        if best is None or _is_better(outcome, best[1], fresh.problem.sense):
            best, records = (fresh, outcome), records + outcome.records
            waiting = _neighbours(model, fresh, outcome, solve)
        elif best[1].x is None:  # while nothing is feasible, any new ground is worth a look
            waiting = chain(waiting, _neighbours(model, fresh, outcome, solve))
        if clock.is_up:
            break
    assert best is not None
    reading, outcome = best[0], replace(best[1], records=records, is_global=False, bound=None)
    if outcome.status is Status.PROVEN_INFEASIBLE:
        outcome.status = Status.LOCALLY_INFEASIBLE
    if clock.is_up and not is_done:
        outcome.status = Status.at_limit(clock)
    elif outcome.status is Status.OPTIMAL and not is_done:
        outcome.status, outcome.detail = (
            Status.STALLED,
            "Some switches of Expr_if were not tried. Solve again from here.",
        )
    return reading, outcome


def _neighbours(model: Any, reading: Reading, outcome: Outcome, solve: Solve) -> Iterator[Reading]:
    """The branches of the answer to the problem with no switch in its way; then those across each switch."""
    x = outcome.nearest if outcome.x is None else outcome.x
    x = np.clip(np.nan_to_num(reading.problem.start), reading.problem.lower, reading.problem.upper) if x is None else x
    sides, keys = _sides(reading), touched_switches(reading, x)
    if len(keys) > 1:
        yield _read_at(model, reading, x, sides | {key: not sides[key] for key in keys})
    if keys and len(sides) > 1 and (free := solve(_without_switches(reading)).x) is not None:
        yield _read_at(model, reading, free, {})
    for key in keys if outcome.x is not None else [*keys, *sides]:
        yield _read_at(model, reading, x, sides | {key: not sides[key]})


def _read_at(model: Any, reading: Reading, x: ByVariable, forced: dict[Key, bool]) -> Reading:
    values = reading.values_by_id(x)
    other = read_model(model, Choices(forced, values))
    other.problem.start = np.array([values.get(id(var), np.nan) for var in other.variables])
    return other


def _without_switches(reading: Reading) -> Reading:
    problem, rows = reading.problem, slice(-len(reading.switches), None)
    row_lower, row_upper = problem.row_lower.copy(), problem.row_upper.copy()
    row_lower[rows], row_upper[rows] = -np.inf, np.inf
    return replace(reading, problem=replace(problem, row_lower=row_lower, row_upper=row_upper))


def _sides(reading: Reading) -> dict[Key, bool]:
    return {switch.comparison.key: switch.holds for switch in reading.switches}


def touched_switches(reading: Reading, x: ByVariable) -> list[Key]:
    """The switches that the point lies on, or beyond."""
    evaluator, keys = Evaluator(reading.values_by_id(x)), []
    for comparison, holds, _ in reading.switches:
        left, right = evaluator.value(comparison.left), evaluator.value(comparison.right)
        if comparison.holds(evaluator) != holds or abs(left - right) <= AT_SWITCH * max(1.0, abs(left)):
            keys.append(comparison.key)
    return keys


def _consistent(reading: Reading, outcome: Outcome) -> Outcome:
    """A point that has slipped over a switch, within the tolerance, solves another model."""
    if outcome.x is None:
        return outcome
    evaluator = Evaluator(reading.values_by_id(outcome.x))
    if all(switch.comparison.holds(evaluator) == switch.holds for switch in reading.switches):
        return outcome
    return Outcome(Status.LOCALLY_INFEASIBLE, records=outcome.records, start=outcome.start, nearest=outcome.x)


def _is_better(new: Outcome, old: Outcome, sense: float) -> bool:
    if new.objective is None or old.objective is None:
        return new.objective is not None
    return sense * (old.objective - new.objective) > GAIN * abs(old.objective)
