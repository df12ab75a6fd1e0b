"""The bounds, values and scaling factors of the variables that a reader has met."""

import math
from numbers import Real
from typing import Any

import numpy as np
from pyomo.core import Reals

from pyomo_dcscp.bridge.components import OwnedSuffix, is_kernel
from pyomo_dcscp.bridge.expressions import ExpressionReader, Unreadable
from pyomo_dcscp.bridge.pyomo_internals import written_bounds
from pyomo_dcscp.bridge.relations import bound
from pyomo_dcscp.errors import ModelError
from pyomo_dcscp.linalg.arrays import Floats


def box_of(reader: ExpressionReader) -> tuple[Floats, Floats]:
    lower, upper, domains = [], [], {}
    in_kernel = any(map(is_kernel, reader.variables[:1]))
    for var in reader.variables:
        domain = Reals if in_kernel else var.domain  # a kernel variable's domain is in its bounds
        if id(domain) not in domains:
            lo, hi = domain.bounds()
            domains[id(domain)] = -math.inf if lo is None else lo, math.inf if hi is None else hi
        lo, hi = domains[id(domain)]
        below, above = written_bounds(var)
        try:
            lower.append(max(lo, bound(reader, below, lo)))
            upper.append(min(hi, bound(reader, above, hi)))
        except Unreadable as error:
            raise ModelError(f"'{var.name}' {error}") from None
    return np.array(lower, dtype=float), np.array(upper, dtype=float)


def start_of(reader: ExpressionReader) -> Floats:
    """NaN where a variable has no finite value."""
    start = np.array([var.value if isinstance(var.value, Real) else math.nan for var in reader.variables], dtype=float)
    return np.where(np.isfinite(start), start, math.nan)


def hints_of(suffixes: list[OwnedSuffix], components: list[Any]) -> Floats:
    """The sizes that `scaling_factor` Suffixes give the components, or 0."""
    factors = np.abs(suffix_numbers([own for own in suffixes if own.name == "scaling_factor"], components))
    return np.divide(1.0, factors, out=np.zeros(len(factors)), where=factors > 0)


def exported(suffixes: list[OwnedSuffix], name: str, components: list[Any]) -> Floats:
    return suffix_numbers([own for own in suffixes if own.name == name and own.suffix.export_enabled()], components)


def suffix_numbers(suffixes: list[OwnedSuffix], components: list[Any]) -> Floats:
    """Each component's finite number, or 0. An outer block's wins."""
    known = {id(component): value for own in reversed(suffixes) for component, value in own.suffix.items()}
    if not known:
        return np.zeros(len(components))
    values = (known.get(id(component)) for component in components)
    return np.nan_to_num([float(v) if isinstance(v, Real) else 0.0 for v in values], posinf=0.0, neginf=0.0)
