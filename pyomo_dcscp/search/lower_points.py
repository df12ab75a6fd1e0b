"""What the moves share that look for a lower feasible point from the best one, and descend only if they find it."""

from collections.abc import Callable

import numpy as np

from pyomo_dcscp.descent.conclusion import at_stationary, concluded
from pyomo_dcscp.descent.minimum import descend_from, local_minimum
from pyomo_dcscp.descent.run import Run
from pyomo_dcscp.linalg.arrays import ByVariable
from pyomo_dcscp.linalg.precision import APART, SAME_VALUE
from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.problem.sides import per_side, upper_side
from pyomo_dcscp.problem.smooth import SmoothProblem
from pyomo_dcscp.search.move import Known, Result, Task
from pyomo_dcscp.verdicts.evidence import Finding
from pyomo_dcscp.verdicts.stationarity import Stationary

REACH = 10.0  # in steps' units, where a range says little; further finds more basins, and looks less closely
FEW_ENTRIES = 1500  # up to here, a dozen LPs cost less than the descent did

Look = Callable[[Run, Point, float], Point | None]  # from the best point, with an effort
Settle = Callable[[Run, Point], Stationary | None]


def may_leave_minimum(prepared: Prepared, known: Known) -> bool:
    return known.is_a_minimum and not prepared.original.is_mixed_integer and not prepared.convexity.is_convex


def is_the_lowest(prepared: Prepared, known: Known) -> bool:
    """A local minimum that only convex sides hold is also that of the convex problem without the others."""
    problem = prepared.problem
    if known.x is None or not known.is_a_minimum or problem.choices or problem.pairs:
        return False
    if (problem.is_curved & (problem.row_lower == problem.row_upper)).any():
        return False
    best = Point.at_values(prepared, known.x)
    holding = problem.imposed & (best.excess >= -APART * per_side(best.row_sizes))
    holding[upper_side(0)] = True
    return prepared.convexity.holds_on(holding, best.here)


def suits_paths(problem: SmoothProblem) -> bool:
    """Whether paths of LPs are cheap, and no kink or pair bars their way."""
    return problem.entries <= FEW_ENTRIES and not (problem.auxiliaries or problem.pairs or problem.graph.externals)


def may_look(run: Run) -> bool:
    """Whether the history has room for a step and its polish, and no option asks for convex steps."""
    return len(run.records) + 2 <= run.settings.max_iterations and not run.settings.steers_convex_steps


def through_lower_point(run: Run, task: Task, look: Look, name: str, settle: Settle) -> Result:
    """`name` is that of the step in the history. `settle` is a cheap try at a stationary point, before a descent."""

    def method() -> Finding:
        assert task.known.x is not None
        best, found = Point.at_values(run.prepared, task.known.x), None
        if may_look(run) and (lower := look(run, best, task.effort)):
            run.record(best, lower, 0.0, name)
            found = settle(run, lower) or (descend_from(run, lower) if run.is_feasible(lower) else None)
        if found is None or found.point.objective >= best.objective:
            return task.known.with_best_point(Finding(records=run.records), run.prepared.original.sense)
        return at_stationary(run, local_minimum(run, found))

    return Result(concluded(run, method))


def search_box(point: Point, units: float = REACH) -> tuple[ByVariable, ByVariable]:
    """The ranges, or some sizes around the point where they say little."""
    box, reach = point.prepared.box, np.where(point.prepared.scale.is_boxed, np.inf, units * point.step_units)
    return np.maximum(box.lower, point.x - reach), np.minimum(box.upper, point.x + reach)


def is_lower(run: Run, point: Point, than: Point) -> bool:
    gain = than.objective - point.objective
    return gain > SAME_VALUE * than.objective_size and point.is_defined and run.is_feasible(point)
