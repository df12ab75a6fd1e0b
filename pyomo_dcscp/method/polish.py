"""Newton steps, by Ipopt, on one smooth piece of the problem itself."""

from typing import Any, NamedTuple

import numpy as np

from pyomo_dcscp.engines import newton
from pyomo_dcscp.engines.clock import Clock
from pyomo_dcscp.engines.cone_rows import WithCones
from pyomo_dcscp.method import screening, tuning
from pyomo_dcscp.method.pieces import Piece
from pyomo_dcscp.method.point import Point
from pyomo_dcscp.method.row_program import RowProgram
from pyomo_dcscp.problem.arrays import Array, add_up, sides_to_rows
from pyomo_dcscp.problem.smooth import Limits, SmoothProblem
from pyomo_dcscp.problem.tape import Tape


class Polished(NamedTuple):
    point: Point
    multipliers: Array  # by row
    diverged: bool


def polish(point: Point, piece: Piece, barrier: float, feasibility: float, clock: Clock) -> Polished | None:
    """A small first `barrier` keeps Ipopt near the point, and a large one lets it roam."""
    prepared, limits = point.prepared, piece.limits
    problem, free = prepared.problem, limits.lower < limits.upper
    if (limits.lower > limits.upper).any() or (limits.row_lower > limits.row_upper).any():
        return None
    if not free.any():
        return Polished(Point(prepared, limits.lower), np.zeros(len(problem.forms)), False)
    gradients = problem.tape.gradients
    movable = add_up(gradients.rows, free[gradients.columns], len(problem.forms)) > 0
    needed = movable & (np.isfinite(limits.row_lower) | np.isfinite(limits.row_upper))
    loose = np.repeat(needed & (limits.row_lower < limits.row_upper), 2) & prepared.wanted
    left_out = sides_to_rows(loose) & ~sides_to_rows(
        screening.nearest(point, loose, point.excess) | (loose & (point.excess > 0))
    )
    options = _options(problem, limits, barrier, feasibility)
    while True:
        rows = np.append(0, np.flatnonzero(needed & ~left_out))
        answer = _run(point, limits, rows, options, clock)
        new = Point(prepared, answer.x)
        if not new.is_defined:
            return None
        broken = screening.most_broken(point, np.repeat(left_out, 2), new.excess)
        if not len(broken) or clock.is_up:
            multipliers = add_up(rows, answer.multipliers[: len(rows)], len(problem.forms))
            return Polished(new, multipliers, answer.code == newton.DIVERGING)
        left_out[broken // 2] = False


def _options(problem: SmoothProblem, limits: Limits, barrier: float, feasibility: float) -> dict[str, Any]:
    bounds = np.abs(np.concatenate(limits))
    push = min(barrier * tuning.PUSH, 1e-2)
    return {
        "tol": tuning.POLISH_TOL,
        "constr_viol_tol": feasibility / 10,
        "acceptable_tol": 1e-6,
        "acceptable_constr_viol_tol": feasibility / 10,
        "acceptable_iter": 8,
        "max_iter": tuning.POLISH_ITERATIONS,
        "mu_init": barrier,
        "bound_push": push,
        "bound_frac": push,
        "slack_bound_push": push,
        "slack_bound_frac": push,
        "bound_relax_factor": 0.0 if problem.has_edges else tuning.RELAX,
        "diverging_iterates_tol": max(tuning.DIVERGED, 100 * float(bounds[bounds < 1e19].max(initial=0.0))),
    } | tuning.EXTRA


def _run(point: Point, limits: Limits, rows: Array, options: dict[str, Any], clock: Clock) -> newton.Answer:
    problem = point.prepared.problem
    tape, outputs = problem.tape, rows
    if len(problem.forms) > 2 * len(rows) + tuning.SCREEN_FLOOR:
        tape, outputs = Tape(problem.graph, [problem.forms[r] for r in rows.tolist()], problem.n), np.arange(len(rows))
    limits = limits._replace(row_lower=limits.row_lower[rows], row_upper=limits.row_upper[rows])
    program: newton.Program = RowProgram(tape, outputs, limits)
    if (program.row_lower == program.row_upper).sum() >= (program.lower < program.upper).sum():
        # Ipopt refuses more equalities than variables, and ignores the objective when there are as many.
        margin = options["constr_viol_tol"] / 100 * (program.row_lower == program.row_upper)
        program.row_lower, program.row_upper = program.row_lower - margin, program.row_upper + margin
    weights = tuning.row_weights(point, rows)
    if len(problem.cones.heads):
        program = WithCones(program, problem.cones, np.zeros(problem.n), np.ones(problem.n))
        weights = np.append(weights, np.ones(len(problem.cones.heads)))
    start = np.clip(point.x, program.lower, program.upper)
    return newton.run_ipopt(program, start, options, clock, (weights, tuning.variable_weights(point)))
