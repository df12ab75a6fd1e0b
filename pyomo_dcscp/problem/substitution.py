"""min t subject to t == f(x) is min f(x): the curved equality goes, and with it the short steps along it."""

import numpy as np

from pyomo_dcscp.expressions.forms import Form
from pyomo_dcscp.expressions.layout import Layout
from pyomo_dcscp.problem.smooth import SmoothProblem, Substitution


def substitute_objective(problem: SmoothProblem, layout: Layout) -> None:
    """Replace each free variable that occurs, linearly, in the objective and in one nonlinear equality only."""
    objective = problem.forms[0]
    if 0 in problem.tags or not objective.linear:
        return
    linear, quadratic = layout.linear, layout.quadratic
    candidate = (np.bincount(linear.i, minlength=problem.n) == 2) & np.isinf(problem.lower) & np.isinf(problem.upper)
    candidate &= ~problem.is_discrete
    candidate[quadratic.i] = candidate[quadratic.j] = False
    chosen = candidate[linear.i] & (linear.form > layout.outputs.start)
    forms, total = list(problem.forms), Form().add(objective)
    for i, row in zip(linear.i[chosen].tolist(), (linear.form[chosen] - layout.outputs.start).tolist()):
        form, level = forms[row], float(problem.row_lower[row])
        if i not in objective.linear or form.is_affine or level != problem.row_upper[row] or row in problem.tags:
            continue
        total.add(form.plus(Form(-level)), -objective.linear[i] / form.linear[i])
        del total.linear[i]
        problem.substitutions.append(Substitution(i, row, objective.linear[i], form.linear[i]))
        forms[row], problem.row_lower[row], problem.row_upper[row] = Form(), -np.inf, np.inf
        problem.lower[i] = problem.upper[i] = 0.0
    if problem.substitutions:
        problem.forms = [total.prune(), *forms[1:]]
