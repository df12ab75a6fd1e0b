"""From the user's problem to the smooth one."""

import math

from pyomo_dcscp.problem.domains import add_domains
from pyomo_dcscp.problem.lifting import lift
from pyomo_dcscp.problem.problem import Problem
from pyomo_dcscp.problem.products import written_pairs
from pyomo_dcscp.problem.smooth import Role, SmoothProblem
from pyomo_dcscp.problem.substitution import substitute_objective


def make_smooth(problem: Problem, substitute: bool) -> SmoothProblem:
    count = len(problem.forms)
    smooth = SmoothProblem(
        problem.graph,
        problem.forms,
        row_lower=problem.row_lower.copy(),
        row_upper=problem.row_upper.copy(),
        lower=problem.lower.copy(),
        upper=problem.upper.copy(),
        start=problem.start,
        sense=problem.sense,
        tags=dict(problem.tags),
        pairs=problem.pairs + written_pairs(problem),
        written=problem.written,
        roles=[Role.USER] * count,
        sources=list(range(count)),
    )
    for pair in smooth.pairs:  # the bounds already keep a written product on one side of zero
        if pair.weight > 0:
            smooth.row_lower[pair.row] = -math.inf
        else:
            smooth.row_upper[pair.row] = math.inf
    if substitute:
        substitute_objective(smooth, problem.tape.layout)
    add_domains(smooth)
    lift(smooth)
    if smooth.forms is problem.forms:
        smooth.tape = problem.tape
    return smooth
