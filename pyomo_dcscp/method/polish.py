"""Newton steps, by Ipopt, on one smooth piece of the problem itself."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pyomo_dcscp.clock import Clock
from pyomo_dcscp.engines import newton
from pyomo_dcscp.engines.cone_rows import WithCones
from pyomo_dcscp.method import screening, tuning
from pyomo_dcscp.method.lagrangian import Lagrangian
from pyomo_dcscp.method.point import Point
from pyomo_dcscp.method.row_program import Nearest, RowProgram
from pyomo_dcscp.method.strategy import Goal, Polishing
from pyomo_dcscp.problem.arrays import Array, add_up, largest, sides_to_rows
from pyomo_dcscp.problem.smooth import Limits
from pyomo_dcscp.problem.tape import Tape

LARGEST_SLOPE = 100.0  # as in Ipopt's own scaling
WIDENING = 1e-3  # of the tolerance, by which equalities are widened when they leave no degree of freedom
RESOLUTION = 1e-6  # a row is not scaled finer than this share of its terms, or rounding would keep Ipopt from ending

# The scaled problem alone decides when the steps end, and they begin where the last ones ended.
REFINING = {
    "tol": 1e-9,
    "s_max": 1e20,
    "acceptable_tol": 1e-7,
    "acceptable_iter": 3,
    **dict.fromkeys(("dual_inf_tol", "compl_inf_tol", "constr_viol_tol"), 1e30),
    **dict.fromkeys(("acceptable_dual_inf_tol", "acceptable_compl_inf_tol", "acceptable_constr_viol_tol"), 1e30),
    **{f"warm_start_{kind}_{what}": 1e-12 for kind in ("bound", "slack_bound") for what in ("push", "frac")},
    "warm_start_mult_bound_push": 1e-9,
    "warm_start_mult_init_max": 1e30,
}


class Polished(NamedTuple):
    point: Point
    multipliers: Array  # by row
    diverged: bool = False
    converged: bool = False  # by Ipopt's own test
    on_the_way: Point | None = None  # the best feasible iterate, if the steps did not converge


def polish(
    point: Point, limits: Limits, how: Polishing, feasibility: float, clock: Clock, warm: Array | None = None
) -> Polished | None:
    """`warm` has multipliers to start from, by row."""
    prepared, problem, free = point.prepared, point.prepared.problem, limits.lower < limits.upper
    if (limits.lower > limits.upper).any() or (limits.row_lower > limits.row_upper).any():
        return None
    if not free.any():
        only = Point(prepared, limits.lower)
        return Polished(only, np.zeros(len(problem.forms))) if only.is_defined else None
    gradients = problem.tape.gradients
    needed = add_up(gradients.rows, free[gradients.columns], len(problem.forms)) > 0
    needed &= np.isfinite(limits.row_lower) | np.isfinite(limits.row_upper)
    loose = np.repeat(needed & (limits.row_lower < limits.row_upper), 2) & prepared.wanted
    polished = None
    for _ in range(tuning.SCREEN_ROUNDS):
        # Rows far from activity are left out, and a box keeps the point from reaching them.
        far = loose & ~np.repeat(sides_to_rows(screening.nearest(point, loose, point.excess) | (point.excess > 0)), 2)
        box = screening.box_short_of(point, far, limits)
        rows = np.append(0, np.flatnonzero(needed & ~sides_to_rows(far)))
        how = replace(how, barrier=min(how.barrier, tuning.NEAR)) if far.any() else how
        answer = _run(point, box, rows, how, feasibility, clock, warm)
        if not (point := Point(prepared, answer.x)).is_defined:
            break
        multipliers = add_up(rows, answer.multipliers[: len(rows)], len(problem.forms))
        polished = Polished(point, multipliers, answer.code == newton.DIVERGING, answer.code in newton.ENDED_NEAR)
        if answer.code not in (newton.SOLVED, newton.ACCEPTABLE, newton.DIVERGING) and answer.best_feasible is not None:
            polished = polished._replace(on_the_way=Point(prepared, answer.best_feasible))
        if not far.any() or clock.is_up:
            break
        on_lower, on_upper = answer.bound_multipliers
        pressure = on_lower * (box.lower > limits.lower) + on_upper * (box.upper < limits.upper)
        if (pressure * point.reach).max() <= 1e-6 * point.sizes[0] and (point.excess[far] <= 0).all():
            break
    return polished


def _run(
    point: Point, limits: Limits, rows: Array, how: Polishing, feasibility: float, clock: Clock, warm: Array | None
) -> newton.Answer:
    problem, scale = point.prepared.problem, point.prepared.scale
    tape, outputs = problem.tape, rows
    if len(problem.forms) > 2 * len(rows) + tuning.SCREEN_FLOOR:
        forms, outputs = [problem.forms[row] for row in rows.tolist()], np.arange(len(rows))
        tape = Tape(problem.graph, forms, problem.n, rows=rows.tolist())
    row_lower, row_upper = limits.row_lower[rows], limits.row_upper[rows]
    freedom = newton.degrees_of_freedom(limits.lower, limits.upper, row_lower, row_upper)
    of_rows, of_variables = _weights(point, how)
    options = _options(point, how, feasibility, of_variables) | (newton.REDUNDANT if freedom < 0 else {})
    if freedom < 0 or (freedom == 0 and not how.is_square):
        units = np.minimum(point.feasibility_units[2 * rows], 1.0)
        margin = WIDENING * feasibility * units * (row_lower == row_upper)
        row_lower, row_upper = row_lower - margin, row_upper + margin
    program: newton.Program = RowProgram(tape, outputs, Limits(limits.lower, limits.upper, row_lower, row_upper))
    if how.goal is Goal.NEAREST_SCALED:
        program, of_rows[0] = Nearest(program, point.x, point.reach), 1.0
    elif how.goal is Goal.NEAREST and freedom:
        program, of_rows[0] = Nearest(program, point.x, 1 / of_variables), 1.0
    if len(heads := problem.cones.heads):
        program = WithCones(program, problem.cones, np.zeros(problem.n), np.ones(problem.n), scale.typical)
    scaling = np.append(of_rows[rows], 1 / scale.typical[heads]), of_variables
    start = np.clip(point.x, program.lower, program.upper)
    multipliers = None if warm is None else _all_multipliers(program, start, point, warm, rows)
    return newton.run_ipopt(program, start, options, clock, scaling, how.patience, multipliers)


def _all_multipliers(program: newton.Program, x: Array, point: Point, y: Array, rows: Array) -> newton.Multipliers:
    """Those of the cones and bounds follow from the rows'."""
    problem, (i, j) = point.prepared.problem, program.jacobian_positions
    gradient = Lagrangian(problem, point.here, y, Limits(x, x, problem.row_lower, problem.row_upper)).gradient
    y = np.append(y[rows], np.maximum(gradient[problem.cones.heads], 0.0) / 2)
    gradient = add_up(j, program.jacobian(x) * y[i], len(x))
    return newton.Multipliers(y, np.maximum(gradient, 0.0), np.maximum(-gradient, 0.0))


def _weights(point: Point, how: Polishing) -> tuple[Array, Array]:
    """Ipopt's scaling factors, by row and by variable."""
    scale, gradients = point.prepared.scale, point.prepared.problem.tape.gradients
    if how.objective_unit is not None:
        sizes = np.maximum(point.own_sizes, RESOLUTION * point.terms).reshape(-1, 2).min(axis=1)
        return 1 / np.append(how.objective_unit, sizes[1:]), 1 / point.magnitude
    if how.rescaled:
        return LARGEST_SLOPE / point.sizes, 1 / point.reach
    # As Ipopt scales by itself, but in typical units; and a row whose numbers are all small is scaled up.
    units = np.ones(len(point.x)) if how.as_given else scale.typical
    slopes = largest(gradients.rows, point.here.jacobian * units[gradients.columns], len(scale.rows))
    small = np.append(scale.objective, np.ones(len(slopes) - 1) if how.as_given else np.minimum(scale.sides[2::2], 1.0))
    return np.maximum(np.minimum(LARGEST_SLOPE / slopes, 1 / small), 1e-8 / np.maximum(scale.rows, 1.0)), 1 / units


def _options(point: Point, how: Polishing, feasibility: float, of_variables: Array) -> dict[str, Any]:
    options = {
        "tol": 1e-8,
        "constr_viol_tol": feasibility / 10,
        "compl_inf_tol": 1e-8 * point.objective_size,  # unlike `tol`, it does not loosen with the scaling
        "dual_inf_tol": max(1.0, float((point.sizes[0] * of_variables).max())),
        "acceptable_tol": 1e-6,
        "acceptable_constr_viol_tol": feasibility / 10,
        "acceptable_iter": 8,
        "max_iter": how.steps,
        "mu_init": how.barrier,
        **dict.fromkeys(("bound_push", "bound_frac"), how.push or min(how.barrier, 1e-2)),
        **dict.fromkeys(("slack_bound_push", "slack_bound_frac"), min(how.barrier, 1e-2)),
        "bound_relax_factor": 0.0,
        "fast_step_computation": "yes",
        "perturb_always_cd": "yes" if how.regularised else "no",
        "diverging_iterates_tol": _horizon(point, of_variables),
    }
    return options if how.objective_unit is None else options | REFINING


def _horizon(point: Point, of_variables: Array) -> float:
    """A scaled size well beyond every range, at which a variable counts as having left for infinity."""
    prepared, problem = point.prepared, point.prepared.problem
    ends = np.abs(np.concatenate([*(prepared.ranges * of_variables), problem.row_lower, problem.row_upper]))
    return max(tuning.DIVERGED, 100 * float(ends[ends < 1e19].max(initial=0.0)))
