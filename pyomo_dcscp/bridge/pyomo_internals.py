"""Every use of Pyomo's private attributes.

tests/bridge/test_upstream_internals.py fails plainly when one of them changes.
"""

from typing import Any

from pyomo.core.base.PyomoModel import ModelSolution

Entries = dict[str, dict[int, tuple[Any, dict[str, float]]]]  # by kind and id: a component, and its figures by name


def written_bounds(variables: list[Any]) -> tuple[list[Any], list[Any]]:
    """The lower and the upper ones, as expressions or None. Pyomo's own accessors log an error before they raise it."""
    return [var._lb for var in variables], [var._ub for var in variables]


def apply_operation(node: Any, values: list[Any]) -> Any:
    """One node's arithmetic, exactly as pyo.value does it."""
    return node._apply_operation(values)


def sides_of_condition(condition: Any) -> tuple[Any, ...]:
    """The two sides of a Complementarity, or none if its rule skipped it."""
    return getattr(condition, "_args", ())


def canonical_sides(condition: Any) -> list[tuple[Any, ...]]:
    """Each side as (lower, body, upper), or as (value, body) if it is an equality."""
    return [condition._canonical_expression(side) for side in sides_of_condition(condition)]


def store_solution(model: Any, about: dict[str, Any], entries: Entries) -> None:
    """What model.solutions.load_from leaves behind, at a fifth of its cost."""
    solution = ModelSolution()
    solution._metadata.update(about)
    solution._entry.update(entries)
    model.solutions.solutions, model.solutions.index = [solution], 0


def attach_symbols(results: Any, solution: Any, symbols: Any) -> None:
    """So that model.solutions.load_from finds the components by these symbols."""
    results._smap, solution._cuid = symbols, False


def name_symbols(results: Any) -> None:
    """Key each solution by the components' names, which is how load_from finds them when it has no symbols."""
    if (symbols := vars(results).get("_smap")) is None:
        return
    named = type(symbols)()
    for solution in results.solution:
        for table in (solution.variable, solution.constraint, solution.objective):
            entries = [(symbols.bySymbol[symbol], table.pop(symbol)) for symbol in list(table)]
            for component, entry in entries:
                named.addSymbol(component, component.name)
                table[component.name] = entry
    results._smap = named


def without_symbols(state: dict[str, Any]) -> dict[str, Any]:
    """The pickled state of a results object, less what refers to the model."""
    return state | {"_smap": None, "_smap_id": None}


def external_function(node: Any) -> Any:
    """The ExternalFunction that an expression calls."""
    return node._fcn


def lacks_gradient(function: Any) -> bool:
    """One from an AMPL library always has it."""
    return getattr(function, "_fgh", True) is None and function._grad is None


def is_unit(leaf: Any) -> bool:
    """A unit of measurement, which counts as 1."""
    return type(leaf).__name__ == "_PyomoUnit"
