"""Giving a row its split, reading the splits back, and checking them."""

from typing import Any

from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.objective import ObjectiveData
from pyomo.core.expr.numeric_expr import NegationExpression, ProductExpression, SumExpression

from pyomo_dcscp.bridge.components import Named, is_kernel
from pyomo_dcscp.bridge.expressions import ExpressionReader, Unreadable, is_variable
from pyomo_dcscp.bridge.relations import read_relation
from pyomo_dcscp.bridge.variables import box_of
from pyomo_dcscp.errors import ModelError
from pyomo_dcscp.expressions.forms import Form
from pyomo_dcscp.modeling.tags import DCConstraint, is_numeric, store_tag, stored_tags
from pyomo_dcscp.problem.problem import Problem, Tag
from pyomo_dcscp.problem.sides import row_of
from pyomo_dcscp.problem.splitting.tag_check import orient, orient_exactly, shown_nonconvex
from pyomo_dcscp.problem.tightening import tighten_by_linear_rows

SHOWN_CHARACTERS = 200

Sides = dict[int, tuple[Any, Any]]  # u and v as the user wrote them, by row


def tag(component: Any, u: Any, v: Any) -> None:
    """Give a constraint or objective its split: u and v are convex, and u - v is its body up to sign and a constant."""
    name = getattr(component, "name", component)
    if not isinstance(component, ConstraintData | ObjectiveData) or component.parent_block() is None:
        raise ModelError(f"Cannot tag '{name}'. Tag one constraint or objective of a model, such as m.c or m.c[i].")
    if not (is_numeric(u) and is_numeric(v)):
        raise ModelError(f"The tag of '{name}' needs a numeric expression for each of u and v.")
    reader = ExpressionReader()
    try:
        matched = _match(reader, read_relation(reader, component.expr).form, u, v)
    except Unreadable as error:
        raise ModelError(f"'{name}' or its tag {error}") from None
    if matched is None:
        raise ModelError(f"The tag of '{name}' does not match: u - v must equal its body, up to sign and a constant.")
    store_tag(component, u, v)


def read_tags(
    reader: ExpressionReader, components: list[Any], forms: list[Form]
) -> tuple[dict[int, Tag], Sides, set[int]]:
    """The tags that hold, their expressions, and the rows whose tag no longer does."""
    tags, held = {}, {}
    sides, outdated = _find(components)
    for row, (u, v) in sides.items():
        count = len(reader.variables)
        try:
            matched = _match(reader, forms[row], u, v)
        except Unreadable as error:
            raise ModelError(f"The tag of '{components[row].name}' {error}") from None
        if matched is None:
            reader.forget_variables_from(count)
            outdated.add(row)
        else:
            tags[row], held[row] = matched, (u, v)
    return tags, held, outdated


def _find(components: list[Any]) -> tuple[Sides, set[int]]:
    sides, outdated = {}, set()
    owner, tables, made = None, [], None
    for row, component in enumerate(components):
        if component is None or isinstance(component, Named) or is_kernel(component):
            continue
        if component.parent_component() is not owner:
            owner = component.parent_component()
            tables = stored_tags(owner.parent_block())
            made = set(map(id, owner._sides_rule.made)) if isinstance(owner, DCConstraint) else None
        if tables and (found := [table[component] for table in tables if component in table]):
            sides[row] = found[-1]
        elif made is not None and id(component.expr) in made:
            sides[row] = component.expr.args
        elif made is not None:
            outdated.add(row)
    return sides, outdated


def _match(reader: ExpressionReader, form: Form, u: Any, v: Any) -> Tag | None:
    parts = reader.read(u), reader.read(v)
    if (exact := orient_exactly(form, *parts)) is not None:
        return exact
    reader.stop_tracing()
    return orient(reader.graph, form, *parts, *box_of(reader.variables))


def nonconvex_tags(problem: Problem) -> list[int]:
    """The rows whose u or v is certainly not convex."""
    if not problem.tags or (problem.lower > problem.upper).any():
        return []
    rows, forms = list(problem.tags), [form for tag in problem.tags.values() for form in tag[:2]]
    return [rows[row_of(k)] for k in shown_nonconvex(problem.graph, forms, *tighten_by_linear_rows(problem))]


def refuse_nonconvex_tags(reader: ExpressionReader, problem: Problem, components: list[Any], sides: Sides) -> None:
    if not (guilty := nonconvex_tags(problem)):
        return
    reader.stop_tracing()
    row, box = guilty[0], tighten_by_linear_rows(problem)

    def first_nonconvex(terms: list[tuple[Any, float]]) -> int | None:
        forms = [reader.read(term).times(sign) for term, sign in terms]
        return next(iter(shown_nonconvex(reader.graph, forms, *box)), None)

    side = first_nonconvex([(part, 1.0) for part in sides[row]]) or 0
    term, sign = sides[row][side], 1.0
    while (inner := _parts(reader, term, sign)) and (k := first_nonconvex(inner)) is not None:
        term, sign = inner[k]
    text = str(term) if sign > 0 else f"-({term})"
    raise ModelError(
        f"In the tag of '{components[row].name}', {'uv'[side]} is not convex within the variables' bounds, because of "
        f"{text[:SHOWN_CHARACTERS]}. Tighten the bounds, change the split, or remove the tag to have one found."
    )


def _parts(reader: ExpressionReader, term: Any, sign: float) -> list[tuple[Any, float]]:
    """The subexpressions, with their signs, whose convexity would make sign * term convex."""
    if not is_variable(term) or not term.is_expression_type():
        return []
    if isinstance(term, SumExpression) or term.is_named_expression_type():
        return [(arg, sign) for arg in term.args]
    if isinstance(term, NegationExpression):
        return [(term.args[0], -sign)]
    if isinstance(term, ProductExpression):
        for factor, other in (term.args, term.args[::-1]):
            if (form := reader.read(factor)).is_constant:
                return [(other, sign if form.constant > 0 else -sign)]
    elif sign > 0 and term.getname() in ("exp", "max"):
        return [(arg, sign) for arg in term.args]
    return []
