"""A point that meets the equations, found as an engineer would: first what depends on nothing else, and so on."""

from pyomo_dcscp.descent.blocks.damped_steps import Equations, damped_steps
from pyomo_dcscp.descent.blocks.marquardt import marquardt_steps
from pyomo_dcscp.descent.newton.closing import closed
from pyomo_dcscp.descent.run import Run
from pyomo_dcscp.descent.starts import uniform_start
from pyomo_dcscp.linalg.arrays import ByVariable
from pyomo_dcscp.linalg.triangular import Level, levels_of
from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.problem.prepared.prepared import Prepared

RESTARTS = 4  # the first from where Levenberg-Marquardt steps end, and the others from random points


def levels(prepared: Prepared) -> list[Level]:
    problem, gradients = prepared.original, prepared.original.tape.gradients
    is_equation, is_free = problem.row_lower == problem.row_upper, problem.lower < problem.upper
    counts = is_equation[gradients.rows] & is_free[gradients.columns]
    return levels_of(gradients.rows[counts], gradients.columns[counts], (len(problem.forms), problem.n))


def sweep(run: Run, x: ByVariable) -> Point:
    for level in run.prepared.derived(levels):
        x = x if run.clock.is_up else _solve(run, level, x)
    point = Point.at_values(run.prepared, x)
    return point if not point.is_defined or run.is_feasible(point) else closed(run, x) or point


def _solve(run: Run, level: Level, start: ByVariable) -> ByVariable:
    """The variables of a block that is left unsolved keep their start."""
    x = start.copy()
    for turn in range(RESTARTS + 1):
        guess, equations = x.copy(), Equations(run.prepared, level)
        if turn == 1:
            guess = marquardt_steps(equations, guess, run.clock)
        elif turn:
            guess[level.columns] = uniform_start(run.prepared, run.rng, turn)[level.columns]
        end, are_met = damped_steps(equations, guess, run.clock)
        solved, level = level.only(are_met).columns, level.only(~are_met)
        x[solved] = end[solved]
        if not level.blocks:
            break
    return x
