"""The usual nonsmooth functions, as ordinary Pyomo expressions."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.core.expr import sqrt
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression


def maximum(*expressions: Any) -> Any:
    """The largest of several expressions, or of those in one iterable or indexed component."""
    terms = _terms("maximum", expressions)
    return MaxExpression(tuple(terms)) if len(terms) > 1 else terms[0]


def minimum(*expressions: Any) -> Any:
    """The least of several expressions, or of those in one iterable or indexed component."""
    terms = _terms("minimum", expressions)
    return MinExpression(tuple(terms)) if len(terms) > 1 else terms[0]


def norm(vector: Any, p: float | str = 2) -> Any:
    """The p-norm of an iterable of expressions or of an indexed component, for p = 1, 2 or inf."""
    if p not in (1, 2, math.inf, "inf"):
        raise ValueError(f"norm takes p = 1, 2 or math.inf, not {p!r}. Write other norms with abs and **.")
    terms = _terms("norm", (vector,))
    if p == 2:
        return sqrt(sum(term**2 for term in terms))
    return sum(map(abs, terms)) if p == 1 else maximum(map(abs, terms))


def _terms(function: str, arguments: tuple[Any, ...]) -> list[Any]:
    terms = list(arguments)
    if len(terms) == 1:
        if isinstance(terms[0], IndexedComponent | Mapping):  # iterating over these gives their keys
            terms = list(terms[0].values())
        elif isinstance(terms[0], Iterable):
            terms = list(terms[0])
    if not terms:
        raise ValueError(f"{function} needs at least one expression.")
    for term in terms:
        if term.is_indexed() if isinstance(term, IndexedComponent) else isinstance(term, Iterable):
            raise ValueError(f"{function} takes scalar expressions, or one collection of them, but got {term}.")
    return terms
