"""What a reader met inside the expressions that may change: Params, fixed variables and named Expressions."""

from numbers import Real
from typing import Any

from pyomo_dcscp.bridge.components import parts_of
from pyomo_dcscp.expressions.trace import Trace


class Untraceable(Exception):
    """The model must be read with plain numbers."""


class Record:
    def __init__(self) -> None:
        self.trace = Trace()
        self._data: list[Any] = []  # Params and fixed variables, in the order of the trace's inputs
        self._fixed: list[Any] = []
        self._named: list[tuple[Any, Any]] = []  # each with its content
        self._pinned: list[tuple[Any, Any]] = []  # expressions that Pyomo evaluated for us, and their values

    def number(self, leaf: Any, value: Any) -> Any:
        """Traced. Asked once for each leaf."""
        self._data.append(leaf)
        self.note(leaf)
        return self.trace.input(float(value))

    def note(self, part: Any) -> None:
        if part.is_named_expression_type():
            self._named.append((part, part.expr))
        elif part.is_variable_type():
            self._fixed.append(part)

    def pin(self, expression: Any, value: Any) -> None:
        """The reading holds only while this expression has this value, such as the condition of an Expr_if."""
        self._pinned.append((expression, value))
        for part in parts_of(expression):
            self.note(part)

    def data(self) -> list[float] | None:
        """The trace's inputs as they are now, or None if more than their values has changed."""
        if not (all(var.fixed for var in self._fixed) and all(named.expr is was for named, was in self._named)):
            return None
        values = [leaf(exception=False) for leaf in self._data]
        if not all(issubclass(kind, Real) for kind in set(map(type, values))):
            return None
        try:
            holds = all(expression(exception=False) == value for expression, value in self._pinned)
        except (ValueError, TypeError, ArithmeticError):
            return None
        return list(map(float, values)) if holds else None
