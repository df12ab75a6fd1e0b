"""Where a few variables are a factor of every product in the rows, as rate constants are, they can be held at first."""

import numpy as np

from pyomo_dcscp.descent.newton.polishing import PLAIN, Polishing
from pyomo_dcscp.descent.newton.steps import local_solve
from pyomo_dcscp.descent.run import Run
from pyomo_dcscp.linalg.graphs import Products
from pyomo_dcscp.problem.prepared.pieces import Piece
from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.verdicts.stationarity import Stationary

FEW = 0.1  # of the factors
HELD = Polishing(regularised=False, steps=50)


def after_holding_parameters(run: Run, start: Point) -> Stationary | None:
    """The rows are then linear, so their solution is a start that meets them."""
    problem, limits = run.prepared.problem, Piece.at(start).limits
    form, i, j, _ = problem.tape.layout.quadratic
    in_rows = form != problem.tape.layout.outputs.start
    products = Products(i[in_rows], j[in_rows], limits.lower < limits.upper)
    is_held = products.cover(products.counts.astype(float))
    if not 0 < is_held.sum() <= FEW * np.count_nonzero(products.counts):
        return None
    run.remark("route: Newton's method with the parameters held, and then with them free")
    run.check_limits()
    lower, upper = (np.where(is_held, start.x, end) for end in (limits.lower, limits.upper))
    polished = run.polish(start, limits._replace(lower=lower, upper=upper), HELD)
    if polished is None or not polished.converged:
        return None
    run.record(start, polished.point, 0.0, "polish")
    return local_solve(run, polished.point, PLAIN)
