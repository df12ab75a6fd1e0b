"""The least Ms that the ranges allow, and the problem with smaller Ms."""

import math

import numpy as np

from pyomo_dcscp.expressions.forms import Form
from pyomo_dcscp.expressions.layout import Layout
from pyomo_dcscp.expressions.ranges import Ranges
from pyomo_dcscp.linalg.arrays import ByRow, ByVariable
from pyomo_dcscp.linalg.precision import VAST
from pyomo_dcscp.problem.big_ms.regrouping import form_of
from pyomo_dcscp.problem.fidelity import Fidelity
from pyomo_dcscp.problem.problem import Problem
from pyomo_dcscp.problem.tightening import tighten

Ms = dict[int, float]  # by row

SPARE = 2.0  # times what is needed, so that a row that is switched off is never active


def needed_ms(problem: Problem, cutoff: float) -> Ms:
    """Those that do for every point with an objective up to the cutoff. None is larger than it is written."""
    rows = {row: own for row, own in problem.big_ms.items() if row and own.terms}
    if not rows:
        return {}
    row_upper = np.append(cutoff, problem.row_upper[1:])
    box = tighten(problem.tape.layout, problem.lower, problem.upper, problem.row_lower, row_upper)
    lows, highs = Ranges(Layout(problem.graph, [own.rest for own in rows.values()], problem.n), *box).outputs
    needed = {}
    for (row, own), lowest, highest in zip(rows.items(), lows.tolist(), highs.tolist()):
        reach = max(highest, -lowest if _may_exceed_zero(problem, own.terms[0][1]) else -math.inf)
        needed[row] = min(max(SPARE * reach, own.size), max(m for m, _ in own.terms))
    return needed


def with_ms_up_to(problem: Problem, limits: Ms, needed: Ms) -> Problem:
    """With each row's Ms cut down to its limit. Below what is needed, that is not exact.

    A vast M stays apart, at the price of a row that does not look linear.
    """
    forms, fidelity = list(problem.forms), Fidelity.EXACT
    for row, limit in limits.items():
        own = problem.big_ms[row]
        own = own._replace(terms=[(min(m, limit), count) for m, count in own.terms])
        forms[row] = form_of(own, problem.graph, keeps_apart=limit > VAST * own.size)
        if limit < needed[row]:
            fidelity &= Fidelity.NEITHER if _may_exceed_zero(problem, own.terms[0][1]) else Fidelity.RESTRICTION
    return problem.rewritten(fidelity, forms=forms, big_ms={})


def costs_as_written(problem: Problem, limits: Ms, duals: ByRow, reduced_costs: ByVariable) -> ByVariable:
    """The integers' reduced costs with the user's own Ms, from those with smaller ones."""
    costs = reduced_costs.copy()
    for row, limit in limits.items():
        for m, count in problem.big_ms[row].terms:
            for i, sign in count.linear.items():
                costs[i] -= duals[row] * problem.big_ms[row].side * sign * max(m - limit, 0.0)
    return costs


def _may_exceed_zero(problem: Problem, count: Form) -> bool:
    """A count above 0 breaks its row, and must go on doing so under a smaller M."""
    ends = (a * (problem.upper if a > 0 else problem.lower)[i] for i, a in count.linear.items())
    return bool(count.constant + sum(ends) > 0)
