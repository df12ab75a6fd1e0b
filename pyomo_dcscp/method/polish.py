"""Newton steps, by Ipopt, on one smooth piece of the problem itself."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pyomo_dcscp.clock import Clock
from pyomo_dcscp.engines import newton
from pyomo_dcscp.engines.cone_rows import WithCones
from pyomo_dcscp.method import screening, tuning
from pyomo_dcscp.method.point import Point
from pyomo_dcscp.method.row_program import Nearest, RowProgram
from pyomo_dcscp.method.strategy import Goal, Polishing
from pyomo_dcscp.problem.arrays import Array, add_up, largest, sides_to_rows
from pyomo_dcscp.problem.smooth import Limits
from pyomo_dcscp.problem.tape import Tape

LARGEST_SLOPE = 100.0  # as in Ipopt's own scaling


class Polished(NamedTuple):
    point: Point
    multipliers: Array  # by row
    diverged: bool = False
    on_the_way: Point | None = None  # the best feasible iterate, if the steps did not converge


def polish(point: Point, limits: Limits, how: Polishing, feasibility: float, clock: Clock) -> Polished | None:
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
        answer = _run(point, box, rows, how, feasibility, clock)
        if not (point := Point(prepared, answer.x)).is_defined:
            break
        multipliers = add_up(rows, answer.multipliers[: len(rows)], len(problem.forms))
        polished = Polished(point, multipliers, answer.code == newton.DIVERGING)
        if answer.code not in (newton.SOLVED, newton.ACCEPTABLE, newton.DIVERGING) and answer.best_feasible is not None:
            polished = polished._replace(on_the_way=Point(prepared, answer.best_feasible))
        if not far.any() or clock.is_up:
            break
        on_lower, on_upper = answer.bound_multipliers
        pressure = on_lower * (box.lower > limits.lower) + on_upper * (box.upper < limits.upper)
        if (pressure * point.reach).max() <= 1e-6 * point.sizes[0] and (point.excess[far] <= 0).all():
            break
    return polished


def _run(point: Point, limits: Limits, rows: Array, how: Polishing, feasibility: float, clock: Clock) -> newton.Answer:
    problem = point.prepared.problem
    tape, outputs = problem.tape, rows
    if len(problem.forms) > 2 * len(rows) + tuning.SCREEN_FLOOR:
        forms, outputs = [problem.forms[row] for row in rows.tolist()], np.arange(len(rows))
        tape = Tape(problem.graph, forms, problem.n, rows=rows.tolist())
    row_lower, row_upper = limits.row_lower[rows], limits.row_upper[rows]
    is_equality = row_lower == row_upper
    freedom = newton.degrees_of_freedom(limits.lower, limits.upper, row_lower, row_upper)
    options = _options(point, how, feasibility) | (newton.REDUNDANT if freedom < 0 else {})
    if freedom < 0 or (freedom == 0 and not how.is_square):
        margin = 1e-3 * feasibility * is_equality * np.minimum(problem.fine_units[2 * rows], 1.0)
        row_lower, row_upper = row_lower - margin, row_upper + margin
    program: newton.Program = RowProgram(tape, outputs, Limits(limits.lower, limits.upper, row_lower, row_upper))
    of_rows, of_variables = _weights(point, how.rescaled)
    if how.goal is Goal.NEAREST_SCALED:
        program, of_rows[0] = Nearest(program, point.x, point.reach), 1.0
    elif how.goal is Goal.NEAREST and freedom:
        program, of_rows[0] = Nearest(program, point.x, np.ones(problem.n)), 1.0
    if len(problem.cones.heads):
        program = WithCones(program, problem.cones, np.zeros(problem.n), np.ones(problem.n))
    scaling = np.append(of_rows[rows], np.ones(len(problem.cones.heads))), of_variables
    start = np.clip(point.x, program.lower, program.upper)
    return newton.run_ipopt(program, start, options, clock, scaling, how.patience)


def _weights(point: Point, rescaled: bool) -> tuple[Array, Array]:
    if rescaled:
        return LARGEST_SLOPE / point.sizes, 1 / point.reach
    problem = point.prepared.problem
    slopes = largest(problem.tape.gradients.rows, point.here.jacobian, len(point.sizes))
    small = (problem.fine_units / problem.units)[::2].copy()  # a row whose numbers are all small is scaled up
    small[0] = problem.objective_unit
    return np.maximum(np.minimum(LARGEST_SLOPE / slopes, 1 / small), 1e-8), np.ones(problem.n)


def _options(point: Point, how: Polishing, feasibility: float) -> dict[str, Any]:
    push, size = how.push or min(how.barrier, 1e-2), max(point.prepared.problem.objective_unit, abs(point.objective))
    return {
        "tol": 1e-8,
        "constr_viol_tol": feasibility / 10,
        "compl_inf_tol": 1e-8 * size,  # unlike `tol`, it does not loosen with the scaling
        "acceptable_tol": 1e-6,
        "acceptable_constr_viol_tol": feasibility / 10,
        "acceptable_iter": 8,
        "max_iter": how.steps,
        "mu_init": how.barrier,
        **dict.fromkeys(("bound_push", "bound_frac"), push),
        **dict.fromkeys(("slack_bound_push", "slack_bound_frac"), min(how.barrier, 1e-2)),
        "bound_relax_factor": 0.0,
        "fast_step_computation": "yes",
        "perturb_always_cd": "yes" if how.regularised else "no",
        "diverging_iterates_tol": point.prepared.problem.horizon(tuning.DIVERGED),
    }
