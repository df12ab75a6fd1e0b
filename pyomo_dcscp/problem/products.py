"""Complementarity that the user wrote as products: x y == 0, or sum x_i y_i <= 0, with x and y bounded at 0."""

import math

from pyomo_dcscp.problem.problem import Branch, Pair, Problem


def written_pairs(problem: Problem) -> list[Pair]:
    """The pairs in rows sum w (x - a)(y - b) <= 0 where a and b are bounds that keep each term nonnegative."""
    known = {pair.row for pair in problem.pairs}
    lower, upper = problem.lower.tolist(), problem.upper.tolist()
    pairs = []
    for row, form in enumerate(problem.forms):
        if (
            row
            and form.quadratic
            and not form.atoms
            and len(form.linear) <= 2 * len(form.quadratic)
            and row not in known
        ):
            pairs += _pairs_in(problem, row, lower, upper)
    return pairs


def _pairs_in(problem: Problem, row: int, lower: list[float], upper: list[float]) -> list[Pair]:
    form = problem.forms[row]
    pairs, seen, at_corner = [], set[int](), form.constant
    for (i, j), q in form.quadratic.items():
        if i == j or i in seen or j in seen:
            return []
        seen |= {i, j}
        a, b = -form.linear.get(j, 0.0) / q, -form.linear.get(i, 0.0) / q
        first, second = _at_bound(i, a, lower[i], upper[i]), _at_bound(j, b, lower[j], upper[j])
        if first is None or second is None:
            return []
        at_corner -= q * a * b
        pairs.append(Pair(row, first, second, q * first.sign * second.sign))
    rising = {pair.weight > 0 for pair in pairs}
    if len(rising) > 1 or not seen >= form.linear.keys():
        return []
    near, far = (problem.row_upper, problem.row_lower) if rising == {True} else (problem.row_lower, problem.row_upper)
    return pairs if _close(near[row], at_corner) and (math.isinf(far[row]) or far[row] == near[row]) else []


def _at_bound(number: int, level: float, lower: float, upper: float) -> Branch | None:
    if _close(lower, level):
        return Branch(False, number, 1.0, lower)
    return Branch(False, number, -1.0, upper) if _close(upper, level) else None


def _close(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=1e-14)
