"""Solving a model whose big Ms no range can tighten: first with smaller ones, and then as far as a proof needs.

A smaller M is a restriction, so it gives points. The best of them bounds the objective, and that often bounds the rows.
"""

import math
from collections.abc import Callable

import numpy as np

from pyomo_dcscp.clock import Clock
from pyomo_dcscp.expressions.tape import Tape
from pyomo_dcscp.prepared.big_ms import needed_ms, with_ms_up_to
from pyomo_dcscp.prepared.prepared import Prepared
from pyomo_dcscp.problem.problem import Problem
from pyomo_dcscp.verdicts.evidence import Finding, Stop
from pyomo_dcscp.verdicts.judge import Judge

# In sizes of the rest of a row.
CAPS = 1e4, 1e8, math.inf  # for the Ms in turn; HiGHS takes 1e-7 for a whole 0, and M times that leaks into the row
TOLERATED = 1e6  # an M up to this is not capped, which spares a second solve
HOPELESS = 1e9  # beyond this, HiGHS is not asked for a proof
CAPPED_SHARE = 0.6  # of the time limit, for a solve with Ms that may be too small
PRESSED = 0.1  # of a cap; a row that is switched off and comes as near to it may be holding the point

Solve = Callable[[Problem], tuple[Finding, Prepared | None]]


def solve_with_small_ms(
    judge: Judge, solve: Solve, name: Callable[[int], str], clock: Clock, remark: Callable[[str], None]
) -> None:
    problem = judge.problem
    if not any(row and own.terms for row, own in problem.big_ms.items()):
        return judge.hear(*solve(problem))
    sizes, needed = {row: own.size for row, own in problem.big_ms.items()}, _useful_ms(judge)
    for cap in CAPS:
        limits = {row: m if m <= TOLERATED * sizes[row] else min(m, cap * sizes[row]) for row, m in needed.items()}
        smaller = with_ms_up_to(problem, limits, needed)
        is_exact = smaller.fidelity is problem.fidelity
        remark(
            "big Ms: " + ("tightened from the ranges" if is_exact else f"cut to {cap:g} times the rest of their rows")
        )
        if judge.best.x is not None:
            smaller.start = judge.best.x
        with clock.paused_after(1.0 if is_exact else CAPPED_SHARE):
            finding, prepared = solve(smaller)
        judge.hear(finding, prepared)
        needed = _useful_ms(judge)
        short = {row: limits[row] for row in needed if limits[row] < needed[row]}
        if not short and finding.lower_bound and not is_exact:  # no better point was cut off
            judge.weigh(finding.lower_bound._replace(fidelity=problem.fidelity))
        if judge.is_settled or clock.is_up:
            return None
        if finding.stop is Stop.TIME_LIMIT:  # of its share only
            continue
        is_hopeless = any(needed[row] > HOPELESS * sizes[row] for row in short)
        if not short or (is_hopeless and judge.best.x is not None and not _is_pressed(judge, short)):
            break
    if short:
        row = name(next(iter(short)))
        judge.note(f"The big M in '{row}' is too large for a proof. Lower it, or bound that row's variables.")
    return None


def exact_for_a_proof(judge: Judge) -> Problem:
    """With Ms that are as small as keeps every point that beats the best."""
    if not judge.problem.big_ms:
        return judge.problem
    needed = _useful_ms(judge)
    return with_ms_up_to(judge.problem, needed, needed)


def _useful_ms(judge: Judge) -> dict[int, float]:
    rows, needed = judge.problem.big_ms, needed_ms(judge.problem, judge.cutoff)
    return {row: min(m, max(own for own, _ in rows[row].terms)) for row, m in needed.items()}


def _is_pressed(judge: Judge, limits: dict[int, float]) -> bool:
    problem, x = judge.problem, judge.best.x
    assert x is not None
    rests = Tape(problem.graph, [problem.big_ms[row].rest for row in limits], problem.n).at(x).values
    return bool((np.abs(rests) >= PRESSED * np.array(list(limits.values()))).any())
