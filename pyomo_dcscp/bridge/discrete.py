"""Integer domains and SOS constraints."""

from collections.abc import Iterable, Iterator
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from pyomo_dcscp.bridge.components import Named, OwnedSuffix, is_kernel
from pyomo_dcscp.errors import ModelError
from pyomo_dcscp.linalg.arrays import NO_INDICES
from pyomo_dcscp.linalg.precision import NOISE
from pyomo_dcscp.problem.problem import OrderedSet, Problem


class WrittenSet(NamedTuple):
    component: Any
    level: int
    members: list[Any]  # in the order of their weights


def written_set(sos: Any) -> WrittenSet:
    items = sos.items() if is_kernel(sos) else sos.get_items()
    return WrittenSet(sos, sos.level, [var for var, _ in sorted(items, key=lambda item: item[1])])


def sets_in_suffixes(suffixes: Iterable[OwnedSuffix]) -> list[WrittenSet]:
    """AMPL's way: the variables with one `sosno` form a set, of level 2 if it is negative, in the order of `ref`."""
    exported = [own for own in suffixes if own.name in ("sosno", "ref") and own.suffix.export_enabled()]
    weights = {id(var): weight for var, weight in _entries(exported, "ref")}
    sets: dict[float, list[Any]] = {}
    for var, number in _entries(exported, "sosno"):
        if not number:
            continue
        if not (hasattr(var, "fixed") and isinstance(number, Real) and (float(number) > 0 or id(var) in weights)):
            raise ModelError(
                f"'{var.name}' in the Suffix 'sosno' must be a variable, with a number there and, if that is negative, "
                "one in the Suffix 'ref'. Or write an SOSConstraint."
            )
        sets.setdefault(float(number), []).append(var)
    return [
        WrittenSet(Named(f"sosno {number:g}"), 1 + (number < 0), sorted(own, key=lambda var: weights.get(id(var), 0)))
        for number, own in sets.items()
    ]


def _entries(suffixes: list[OwnedSuffix], name: str) -> Iterator[tuple[Any, Any]]:
    """An indexed component stands for each of its members."""
    for key, value in (item for own in suffixes if own.name == name for item in own.suffix.items()):
        for member in key.values() if hasattr(key, "values") else [key]:
            yield member, value


def add_discrete(problem: Problem, variables: list[Any], sets: list[WrittenSet], first: int = 0) -> None:
    """Mark the integers, from `first` on, and round their bounds inwards. Add the sets that leave a choice."""
    problem.integers = whole = first + _integers(variables[first:])
    if len(whole):
        lower, upper = np.ceil(problem.lower[whole] - NOISE) + 0.0, np.floor(problem.upper[whole] + NOISE)
        problem.lower[whole], problem.upper[whole], problem.integers = lower, upper, whole[lower < upper]
    numbers = {id(var): k for k, var in enumerate(variables if sets else ())}
    for sos, level, members in sets:
        if valueless := [var for var in members if var.fixed and var.value is None]:
            raise ModelError(f"'{sos.name}' uses '{valueless[0].name}', which has no value. Give it a number.")
        if len(members) > level:
            held = [place for place, var in enumerate(members) if var.fixed and var.value != 0]
            starts = range(max([0, *(place - level + 1 for place in held)]), min([len(members) - level, *held]) + 1)
            if not starts:
                raise ModelError(f"The fixed members of '{sos.name}' break it. Free one, or fix it at 0.")
            places = [-1 if var.fixed else numbers[id(var)] for var in members]
            problem.ordered_sets += [OrderedSet(places, level, starts)] * (max(places) >= 0)


def _integers(variables: list[Any]) -> np.ndarray:
    if any(map(is_kernel, variables[:1])):
        return np.flatnonzero([var.is_integer() for var in variables])
    domains = [id(var.domain) for var in variables]
    whole = {key for key, var in dict(zip(domains, variables)).items() if _is_integer(var)}
    return np.flatnonzero([key in whole for key in domains]) if whole else NO_INDICES


def _is_integer(var: Any) -> bool:
    if var.is_continuous():
        return False
    first, last, step = var.domain.get_interval()
    if step != 1 or any(end is not None and end != round(end) for end in (first, last)):
        raise ModelError(
            f"The domain of '{var.name}' is neither an interval nor a range of integers. "
            "Write it as a linear function of integer or binary variables."
        )
    return True


def refuse_unbounded_members(problem: Problem, ranges: tuple, variables: list[Any], sets: list[WrittenSet]) -> None:
    """HiGHS has no SOS, so each is written with binaries, whose coefficients are the members' bounds."""
    for i in (i for ordered in problem.ordered_sets for i in ordered.members if i >= 0):
        if not (np.isfinite(ranges[0][i]) and np.isfinite(ranges[1][i])):
            sos = next(own.component for own in sets if any(var is variables[i] for var in own.members))
            raise ModelError(
                f"'{variables[i].name}' in the SOS constraint '{sos.name}' has no finite range, and none follows from "
                "the rows. Give it a lower and an upper bound."
            )
