"""How splits are kept on a model. Pickled models name these classes and attributes, so they must not be renamed."""

from typing import Any

from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.base.constraint import Constraint, ConstraintData, IndexedConstraint, ScalarConstraint
from pyomo.core.base.initializer import Initializer, InitializerBase
from pyomo.core.base.suffix import Suffix
from pyomo.core.expr.relational_expr import EqualityExpression, InequalityExpression

from pyomo_dcscp.errors import ModelError

SUFFIX = "dcscp_tags"  # on the tagged component's own block: component -> (u, v)


class SidesRule(InitializerBase):
    """Turns (u, v) into u <= v. It keeps what it made, so that a row that was rewritten since can be told."""

    __slots__ = ("equality", "made", "sides")

    def __init__(self, sides: Any, equality: bool) -> None:
        self.sides, self.equality = sides, equality
        self.made: list[Any] = []

    def __call__(self, block: Any, index: Any) -> Any:
        sides = self.sides(block, index)
        if sides is Constraint.Skip:
            return sides
        if not (isinstance(sides, tuple | list) and len(sides) == 2 and all(map(is_numeric, sides))):
            raise ModelError(f"The rule of a DCConstraint must return (u, v) or Constraint.Skip, not {sides}.")
        relation = EqualityExpression(tuple(sides)) if self.equality else InequalityExpression(tuple(sides), False)
        self.made.append(relation)
        return relation


class DCConstraint(Constraint):
    """The constraint u <= v, or u == v, where u and v are convex. Other solvers see an ordinary Constraint.

    Write DCConstraint(u=..., v=...), or DCConstraint(*sets, rule=...) with a rule that returns (u, v).
    """

    def __new__(cls, *sets: Any, **keywords: Any) -> "DCConstraint":
        if cls is DCConstraint:
            return super().__new__(IndexedDCConstraint if sets else ScalarDCConstraint)
        return super().__new__(cls)

    def __init__(
        self, *sets: Any, u: Any = None, v: Any = None, rule: Any = None, equality: bool = False, **keywords: Any
    ) -> None:
        has_sides = is_numeric(u) and is_numeric(v) and not sets and rule is None
        if "expr" in keywords or not (has_sides or (rule is not None and u is None and v is None)):
            raise ModelError("A DCConstraint takes two expressions, u= and v=, or else a rule= that returns (u, v).")
        sides = Initializer((u, v) if has_sides else rule, treat_sequences_as_mappings=False)
        self._sides_rule = SidesRule(sides, bool(equality))
        if sets:
            Constraint.__init__(self, *sets, rule=self._sides_rule, **keywords)
        else:
            ConstraintData.__init__(self, component=self, expr=None)
            Constraint.__init__(self, rule=self._sides_rule, **keywords)
            self._index = None


class IndexedDCConstraint(DCConstraint, IndexedConstraint):
    pass


class ScalarDCConstraint(ScalarConstraint, DCConstraint):
    __init__ = DCConstraint.__init__


def is_numeric(expression: Any) -> bool:
    if type(expression) in native_numeric_types or hasattr(expression, "__array_interface__"):
        return getattr(expression, "ndim", 0) == 0
    return hasattr(expression, "is_numeric_type") and expression.is_numeric_type()


def store_tag(component: Any, u: Any, v: Any) -> None:
    block = component.parent_block()
    if block.component(SUFFIX) is None:
        block.add_component(SUFFIX, Suffix(direction=Suffix.LOCAL, datatype=None))
    block.component(SUFFIX)[component] = (u, v)


def stored_tags(block: Any) -> list[Any]:
    """The block's tables of tags. Some transformations put a prefix on every name."""
    return [suffix for name, suffix in block.component_map(Suffix).items() if name.endswith(SUFFIX)]
