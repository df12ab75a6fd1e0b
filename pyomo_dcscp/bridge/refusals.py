"""Components that would be lost in silence if only the constraints and the objective were read."""

from typing import Any

from pyomo.core.base.block import BlockData
from pyomo.core.kernel.block import IBlock

from pyomo_dcscp.errors import ModelError

# By the name of the ctype, so that no extension of Pyomo need be imported.
UNDERSTOOD = {
    *("Block", "Constraint", "Objective", "Complementarity", "Var", "BooleanVar", "Param", "Expression", "Suffix"),
    *("Set", "SetOf", "RangeSet", "ContinuousSet", "ExternalFunction", "Port", "BuildAction", "BuildCheck"),
}
IN_KERNEL = {"IBlock", "IConstraint", "IObjective", "IVariable", "IParameter", "IExpression", "ISuffix"}

_GDP = "Solve the model with SolverFactory('gdpopt') and nlp_solver='dcscp'"
_DAE = "Discretize the model first, with TransformationFactory('dae.collocation') or 'dae.finite_difference'"
WAYS_OUT = {
    "Disjunction": _GDP,
    "Disjunct": _GDP,
    "LogicalConstraint": _GDP,
    "DerivativeVar": _DAE,
    "Integral": _DAE,
    "SOSConstraint": "Write it with Complementarity, or use a mixed-integer solver",
    "Arc": "Expand it first, with TransformationFactory('network.expand_arcs')",
}


def refuse_unsupported(model: Any) -> None:
    if isinstance(model, IBlock):
        for component in model.components():
            if component.ctype.__name__ not in IN_KERNEL or type(component).__name__ == "svec_psdcone":
                kind = type(component).__name__
                raise ModelError(
                    f"dcscp cannot solve the {kind} '{component.name}'. Write it as algebraic constraints."
                )
        return
    if not isinstance(model, BlockData):
        raise ModelError(f"dcscp takes a ConcreteModel, a Block or a kernel block, not {type(model).__name__}.")
    if not model.parent_component().is_constructed():
        raise ModelError(f"The model '{model.name}' is abstract. Solve what its create_instance() returns.")
    for block in model.block_data_objects(active=True):
        strange = [ctype for ctype in block.collect_ctypes(descend_into=False) if ctype.__name__ not in UNDERSTOOD]
        for ctype in sorted(strange, key=lambda ctype: ctype.__name__, reverse=True):  # a Disjunction before its parts
            for component in block.component_objects(ctype, active=True, descend_into=False):
                members = component.values() if hasattr(component, "values") else [component]
                if any(getattr(member, "active", True) for member in members):
                    way_out = WAYS_OUT.get(ctype.__name__, "Transform it into constraints, or deactivate it")
                    raise ModelError(f"dcscp cannot solve the {ctype.__name__} '{component.name}'. {way_out}.")


def refuse_discrete(variables: list[Any]) -> None:
    for var in {id(getattr(var, "domain", var)): var for var in reversed(variables)}.values():
        if not var.is_continuous():
            raise ModelError(
                f"'{var.name}' is a discrete variable, and dcscp solves continuous models only. "
                "Fix it, or relax it with TransformationFactory('core.relax_integer_vars')."
            )
