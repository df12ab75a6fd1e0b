"""Quasi-Newton steps (L-BFGS-B) for a problem with bounds and no rows. They need no factorization."""

import numpy as np

from pyomo_dcscp.descent.run import Run
from pyomo_dcscp.linalg.arrays import Floats, add_up
from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.verdicts.stationarity import Stationary

MOST_STEPS = 5000  # beyond, the model is so ill-conditioned that Newton's method is cheaper


def descend_within_bounds(run: Run, start: Point) -> Stationary | None:
    from scipy.optimize import Bounds, minimize  # slow to import, and seldom needed

    prepared, gradients = run.prepared, run.prepared.problem.tape.gradients
    scale, size = prepared.scale.variables, start.row_sizes[0]

    def at(z: Floats) -> Point:
        return Point(prepared, np.clip(z * scale, prepared.box.lower, prepared.box.upper))

    def value_and_gradient(z: Floats) -> tuple[float, Floats]:
        point = at(z)
        slopes = add_up(gradients.columns, point.here.jacobian * (gradients.rows == 0), len(z))
        return point.objective / size, slopes * scale / size

    def watch(_: Floats) -> None:
        if run.clock.is_up:
            raise StopIteration

    options = {"maxiter": MOST_STEPS, "maxfun": 2 * MOST_STEPS, "ftol": 0.0, "gtol": 1e-9}
    bounds = Bounds(prepared.box.lower / scale, prepared.box.upper / scale)
    answer = minimize(
        value_and_gradient, start.x / scale, jac=True, method="L-BFGS-B", bounds=bounds, callback=watch, options=options
    )
    if not (point := at(answer.x)).is_defined:
        return None
    run.record(start, point, 0.0, "polish")
    run.check_clock()
    return run.confirm(point, prepared.problem.objective_alone())
