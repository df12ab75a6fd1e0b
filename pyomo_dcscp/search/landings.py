"""What the moves share that take light steps, and polish their end only if it beats the best point."""

from collections.abc import Callable

from pyomo_dcscp.descent.conclusion import at_stationary, concluded
from pyomo_dcscp.descent.light.continuation import Landing
from pyomo_dcscp.descent.light.flights import point_of, polished, suits_light_steps
from pyomo_dcscp.descent.minimum import local_minimum
from pyomo_dcscp.descent.run import Run
from pyomo_dcscp.linalg.arrays import VariableMask
from pyomo_dcscp.problem.prepared.objects import Objects
from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.problem.prepared.unlifted import Unlifted
from pyomo_dcscp.search.integers.assignments import Assignments
from pyomo_dcscp.search.lower_points import may_look, suits_paths
from pyomo_dcscp.search.move import End, Known, Result, Task
from pyomo_dcscp.verdicts.evidence import Finding

WORTH_A_POLISH = 1e-4  # a relative gain; a smaller one may be the error of light steps
MANY_DISTANCES = 10  # terms; with fewer, a model has few basins

Look = Callable[[Run, Task, Point], Landing]  # from the best point


def may_take_light_steps(prepared: Prepared, known: Known) -> bool:
    if known.x is None or not prepared.derived(suits_light_steps) or prepared.convexity.is_convex:
        return False
    return not prepared.original.is_mixed_integer or bool(prepared.derived(Objects).members)


def repays_light_steps(prepared: Prepared) -> bool:
    """They take ten times as long as paths of LPs. So where those suit, it takes a landscape of many distances."""
    problem, objects = prepared.problem, prepared.derived(Objects)
    is_level = problem.forms[0].is_affine
    if prepared.original.is_mixed_integer:
        return objects.are_prevalent and len(objects.args) >= MANY_DISTANCES
    if not suits_paths(problem):
        has_few_rows = 2 * len(problem.unlifted) < prepared.original.n
        return objects.are_prevalent or (has_few_rows and bool(problem.auxiliaries or not is_level))
    is_a_packing = bool(objects.members) and is_level  # LPs rearrange that well
    return len(objects.args) >= MANY_DISTANCES and not is_a_packing


def held_integers(prepared: Prepared) -> VariableMask:
    """They keep the best point's values, unless they only choose."""
    unlifted = prepared.derived(Unlifted)
    return prepared.original.is_integer & (unlifted.lower < unlifted.upper)


def is_a_gain(run: Run, value: float, before: float) -> bool:
    return value < before - WORTH_A_POLISH * run.prepared.scale.of_objective(min(abs(value), abs(before)))


def through_landing(run: Run, task: Task, look: Look) -> Result:
    assert task.known.x is not None
    original, best = run.prepared.original, Point.at_values(run.prepared, task.known.x)

    def landing() -> Landing | None:
        if not (run.settings.is_auto and may_look(run)):
            return None
        return end if is_a_gain(run, (end := look(run, task, best)).value, best.objective) else None

    def with_integers() -> End:
        if end := landing():
            x = point_of(run, end).x
            assignments.fix(original.nearest_assignment(x), x, again=True)
        return End.FINISHED

    def without_integers() -> Finding:
        found = (end := landing()) and polished(run, best, end)
        if found and found.point.objective < best.objective:
            return at_stationary(run, local_minimum(run, found))
        return task.known.with_best_point(Finding(records=run.records), original.sense)

    if not original.is_mixed_integer:
        return Result(concluded(run, without_integers))
    assignments = Assignments(run, task.known)
    return assignments.result_of(with_integers)
