"""Ipopt's own options: which become ours, which steer the Newton steps, and which cannot apply."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from pyomo_dcscp.errors import OptionError
from pyomo_dcscp.plugin.ipopt.names import INTEGER, REAL, WORD

OF_THE_EXECUTABLE = ["halt_on_ampl_error", "wantsol", "outlev"]
NAMES = [*REAL, *INTEGER, *WORD, *OF_THE_EXECUTABLE, "maxit"]
OF_OTHER_BUILDS = re.compile(r"(ma\d\d|pardiso(mkl)?|wsmp|spral)_\w+")

# By pattern, why an option cannot apply.
REASONS = {
    r"(file_|mumps_)?print_.*|outlev|output_file|inf_pr_output": "Ipopt is silent here",
    r"timing_statistics|sb|derivative_test.*": "Ipopt is silent here",
    r"halt_on_ampl_error|wantsol|option_file_name|skip_finalize_solution_call": "no file is read or written",
    r"nlp_scaling_.*|obj_scaling_factor": "dcscp scales the model itself",
    r"bound_relax_factor|honor_original_bounds|replace_bounds|nlp_.*_bound_inf": "bounds are always kept exactly",
    r"warm_start_(init_point|entire_iterate|same_structure)": "exported multipliers are always used",
    r"diverging_iterates_tol": "'unbounded' needs a certificate",
    r"(gradient|jacobian)_approximation|.*_constant|num_linear_variables": "derivatives are exact",
    OF_OTHER_BUILDS.pattern + "|hsllib": "the Newton steps use MUMPS",
}


class Sorted(NamedTuple):
    time_limit: float | None
    absolute_tolerance: float
    steering: dict[str, Any]
    notes: list[str]  # for the log


def bare(name: Any) -> str:
    """Without the prefixes for Pyomo's options file and for the restoration phase."""
    return str(name).removeprefix("OF_").removeprefix("resto.")


def is_ipopts(name: Any) -> bool:
    return bare(name) in (*NAMES, "sb") or bool(OF_OTHER_BUILDS.fullmatch(bare(name)))


def converted(name: str, value: Any) -> Any:
    """Raises ValueError with what the value must be."""
    name = "max_iter" if name == "maxit" else bare(name)
    if name not in REAL and name not in INTEGER:
        return ("no", "yes")[value] if isinstance(value, bool) else str(value)
    try:
        number = float(value)
    except (TypeError, ValueError):
        raise ValueError("a number") from None
    if name in INTEGER and not number.is_integer():
        raise ValueError("a whole number")
    if name in ("max_cpu_time", "max_wall_time", "constr_viol_tol", "obj_scaling_factor") and not number > 0:
        raise ValueError("above 0" + " (to maximise, set the objective's sense)" * (name == "obj_scaling_factor"))
    return int(number) if name in INTEGER else number


def sort_options(given: Mapping[str, Any]) -> Sorted:
    from pyomo_dcscp.engines.nlp import refused_option

    steering = {"max_iter" if name == "maxit" else name.removeprefix("OF_"): value for name, value in given.items()}
    steering = {name: value for name, value in steering.items() if value is not None}
    limits = [steering.pop(name) for name in ("max_cpu_time", "max_wall_time") if name in steering]
    absolute, notes = steering.pop("constr_viol_tol", float("inf")), []
    for name, value in list(steering.items()):
        reason = next((why for pattern, why in REASONS.items() if re.fullmatch(pattern, bare(name))), None)
        if name == "linear_solver" and value != "mumps":
            reason = "the Newton steps use MUMPS"
        if reason:
            notes.append(f"note: {name}={steering.pop(name)} has no effect, as {reason}")
    if refused := refused_option(steering):
        raise OptionError(
            f"Ipopt does not take {steering[refused]!r} for its option '{refused}'. See its documentation."
        )
    return Sorted(min(limits, default=None), absolute, steering, notes)
