"""The bounds, values and scaling factors of the variables that a reader has met."""

import math
from numbers import Real
from typing import Any

import numpy as np
from pyomo.core import Suffix

from pyomo_dcscp.bridge.expressions import ExpressionReader, Unreadable
from pyomo_dcscp.bridge.pyomo_internals import written_bounds
from pyomo_dcscp.bridge.relations import bound
from pyomo_dcscp.errors import ModelError
from pyomo_dcscp.linalg.arrays import Floats


def box_of(reader: ExpressionReader) -> tuple[Floats, Floats]:
    lower, upper, domains = [], [], {}
    for var in reader.variables:
        if id(var.domain) not in domains:
            lo, hi = var.domain.bounds()
            domains[id(var.domain)] = -math.inf if lo is None else lo, math.inf if hi is None else hi
        lo, hi = domains[id(var.domain)]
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


def hints_of(model: Any, *groups: list[Any]) -> list[Floats]:
    """For each list of components, the sizes that `scaling_factor` Suffixes give them, or 0. An outer block's wins."""
    factors: dict[int, Any] = {}
    for suffix in reversed(list(model.component_objects(Suffix, active=True))):
        if suffix.local_name == "scaling_factor":
            factors.update((id(component), factor) for component, factor in suffix.items())

    def size(component: Any) -> float:
        factor = factors.get(id(component))
        return 1 / abs(float(factor)) if isinstance(factor, Real) and 0 < abs(float(factor)) < math.inf else 0.0

    return [np.array([size(component) for component in group] if factors else []) for group in groups]
