"""Ipopt with its own defaults, on the model with no rewriting. What it solves from the user's start, so do we."""

import numpy as np

from pyomo_dcscp.descent.newton.polishing import CLOSEST, PLAIN
from pyomo_dcscp.descent.newton.row_program import RowProgram
from pyomo_dcscp.descent.newton.steps import local_solve
from pyomo_dcscp.descent.run import Run
from pyomo_dcscp.engines import nlp
from pyomo_dcscp.linalg.arrays import add_up
from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.problem.smooth import Limits
from pyomo_dcscp.verdicts.stationarity import Stationary


def solve_as_written(run: Run, start: Point) -> Stationary | None:
    prepared, original, settings = run.prepared, run.prepared.original, run.settings
    run.check_limits()
    run.remark("route: Ipopt on the model as it is written")
    rows = np.flatnonzero([row == 0 or not form.is_constant for row, form in enumerate(original.forms)])
    limits = Limits(original.lower, original.upper, original.row_lower[rows], original.row_upper[rows])
    program = RowProgram(original.tape, rows, limits)
    options = {"constr_viol_tol": settings.newton_violation} | settings.newton_options
    answer = nlp.run_ipopt(program, np.nan_to_num(original.start), options, run.clock, patience=PLAIN.patience)
    run.check_clock()
    point = Point.at_values(prepared, answer.x)
    if answer.code == nlp.DIVERGING or not point.is_defined:
        return None
    run.record(start if start.is_defined else point, point, 0.0, "polish")
    multipliers = add_up(rows, answer.multipliers, len(prepared.problem.forms))
    if found := run.confirm(point, multipliers):
        return found
    return local_solve(run, point, CLOSEST) if answer.code in (nlp.SOLVED, nlp.ACCEPTABLE) else None
