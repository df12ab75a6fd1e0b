"""A point that meets the equations, found as an engineer would: first what depends on nothing else, and so on."""

from typing import NamedTuple

from pyomo_dcscp.descent.blocks.damped_steps import Equations, damped_steps
from pyomo_dcscp.descent.run import Run
from pyomo_dcscp.descent.starts import uniform_start
from pyomo_dcscp.linalg.arrays import NO_INDICES, ByVariable, Indices
from pyomo_dcscp.linalg.triangular import Level, levels_of
from pyomo_dcscp.problem.prepared.prepared import Prepared

RESTARTS = 4


class Swept(NamedTuple):
    x: ByVariable
    unmet: Indices  # the rows of the first block that was not solved; none if all were


def levels(prepared: Prepared) -> list[Level]:
    problem, gradients = prepared.original, prepared.original.tape.gradients
    is_equation, is_free = problem.row_lower == problem.row_upper, problem.lower < problem.upper
    counts = is_equation[gradients.rows] & is_free[gradients.columns]
    return levels_of(gradients.rows[counts], gradients.columns[counts], (len(problem.forms), problem.n))


def sweep(run: Run, x: ByVariable) -> Swept:
    unmet = NO_INDICES
    for level in run.prepared.derived(levels):
        x, left = _solve(run, level, x)
        run.check_clock()
        if left.blocks and not len(unmet):
            unmet = left.rows[left.block == 0]
    return Swept(x, unmet)


def _solve(run: Run, level: Level, start: ByVariable) -> tuple[ByVariable, Level]:
    """With the blocks that are left unsolved, whose variables keep their start."""
    x = start.copy()
    for turn in range(RESTARTS + 1):
        guess = x.copy()
        if turn:
            guess[level.columns] = uniform_start(run.prepared, run.rng, turn)[level.columns]
        end, are_met = damped_steps(Equations(run.prepared, level), guess, run.clock)
        solved, level = level.only(are_met).columns, level.only(~are_met)
        x[solved] = end[solved]
        if not level.blocks:
            break
    return x, level
