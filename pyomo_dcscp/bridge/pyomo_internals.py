"""Every use of Pyomo's private attributes, but for the hooks that plugin/loader.py inherits.

tests/bridge/test_upstream_internals.py fails plainly when one of them changes.
"""

from typing import Any


def written_bounds(var: Any) -> tuple[Any, Any]:
    """As expressions, or None. Pyomo's own accessors log an error before they raise it."""
    return var._lb, var._ub


def apply_operation(node: Any, values: list[Any]) -> Any:
    """One node's arithmetic, exactly as pyo.value does it."""
    return node._apply_operation(values)


def sides_of_condition(condition: Any) -> tuple[Any, ...]:
    """The two sides of a Complementarity, or none if its rule skipped it."""
    return getattr(condition, "_args", ())


def canonical_sides(condition: Any) -> list[tuple[Any, ...]]:
    """Each side as (lower, body, upper), or as (value, body) if it is an equality."""
    return [condition._canonical_expression(side) for side in sides_of_condition(condition)]


def attach_symbols(results: Any, solution: Any, symbols: Any) -> None:
    """So that model.solutions.load_from finds the components by these symbols."""
    results._smap, solution._cuid = symbols, False
