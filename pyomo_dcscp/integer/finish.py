"""The last step of an integer run: the best point's last digits, its duals, and the evidence that it is a minimum."""

from dataclasses import replace

import numpy as np

from pyomo_dcscp.algorithms.conclusion import at_point
from pyomo_dcscp.algorithms.one_run import one_run
from pyomo_dcscp.integer.explorer import Explorer
from pyomo_dcscp.integer.outer_approximation import close_the_gap
from pyomo_dcscp.prepared import tuning
from pyomo_dcscp.prepared.point import Point
from pyomo_dcscp.prepared.prepared import Prepared
from pyomo_dcscp.problem.fidelity import Fidelity
from pyomo_dcscp.stages.run import Ended
from pyomo_dcscp.verdicts.evidence import Finding, Stop
from pyomo_dcscp.verdicts.rays import of_a_milp, ray_through
from pyomo_dcscp.verdicts.whole_steps import whole_minimum

ROUNDS = 30  # each ends at a lower point, or with a corrected cutoff
DOUBLINGS = 40  # of a step in one integer, for as long as it gains
FAR = 1e3  # in sizes; a relaxation that goes on this far from the best point, with no end, may be unbounded
STRIDES = 1, 12, 1000  # the largest entries of the whole directions that are tried as rays
OUT = 1e4  # strides, to a ray's second point


def finish(explorer: Explorer) -> Finding:
    run = explorer.run
    run.check_clock()
    if run.best is None:
        raise Ended(Stop.FINISHED, "Try starts='auto' or a better start.")
    for _ in range(ROUNDS):
        was_closed, fixed = explorer.is_closed, _with_the_best_assignment(explorer)
        if was_closed and not explorer.is_closed:  # the cutoff came of a point that the refinement has corrected
            refined = run.best
            explorer.forget_tries()
            close_the_gap(explorer)
            if run.best is not refined:
                continue
        if explorer.is_closed and run.prepared.problem.fidelity is Fidelity.EXACT:
            return fixed
        if not explorer.is_closed:
            _look_for_a_ray(explorer)
        if fixed.minimum is None:
            return fixed
        if not isinstance(found := whole_minimum(run.best, fixed.minimum, run.incumbent.tolerance), Point):
            return _unproven(explorer, replace(fixed, minimum=found))
        _go_on_through(explorer, found)
    raise Ended(Stop.STALLED, "Changing an integer by one still gains. Solve again from here.")


def _with_the_best_assignment(explorer: Explorer) -> Finding:
    run, assignment = explorer.run, explorer.assignment
    assert run.best is not None and assignment is not None
    fixed = explorer.continuous.whole_method(assignment, run.best.values)
    if fixed.ray:
        raise Ended(ray=fixed.ray)
    if fixed.x is not None:
        explorer.offer(point := explorer.continuous.point_at(fixed.x), assignment)
        if fixed.minimum is not None and run.is_feasible(point):
            run.incumbent.correct(point)
            return replace(fixed, records=run.records, start=run.start, multipliers=None)
    return at_point(run, run.best, stop=fixed.stop, detail=fixed.detail)


def _unproven(explorer: Explorer, finding: Finding) -> Finding:
    if explorer.run.prepared.is_convex and explorer.nodes >= tuning.PROOF_NODES:
        return replace(
            finding, stop=Stop.ITERATION_LIMIT, detail="The limit was on HiGHS's nodes; a time_limit lifts it."
        )
    return finding


def _go_on_through(explorer: Explorer, lower: Point) -> None:
    run, original = explorer.run, explorer.run.prepared.original
    assert run.best is not None
    origin, step = run.best.x[: original.n], (lower.x - run.best.x)[: original.n]
    for k in range(1, DOUBLINGS):
        further = explorer.continuous.point_at(origin + 2**k * step)
        if not (further.is_defined and run.is_feasible(further) and further.objective < lower.objective):
            break
        lower = further
    explorer.fix(np.round(original.assignment_at(lower.values)), lower.x)


def _look_for_a_ray(explorer: Explorer) -> None:
    """Where an integer has no bound, the relaxation shows whether the objective falls for ever. That ends the run."""
    run, prepared, best = explorer.run, explorer.run.prepared, explorer.run.best
    original, (lower, upper) = prepared.original, prepared.ranges
    assert best is not None
    if prepared.objective_floor > -np.inf or np.isfinite((upper - lower)[original.integers]).all():
        return
    if prepared.is_linear:
        relaxed = original.relaxed(best.values)
        ray = one_run(Prepared(relaxed, run.settings.rewriting), run.settings, run.clock).ray
        if ray and (ray := of_a_milp(ray, prepared, run.incumbent)):
            raise Ended(ray=ray)
    near = run.incumbent.first_feasible or best
    if (far := _far_point(explorer, near)) is None:
        return
    way, whole = (far.x - near.x)[: original.n], original.is_integer
    for stride in STRIDES:
        direction = way * stride / (np.abs(way[whole]).max() or 1.0)
        direction[whole] = np.round(direction[whole])
        far = Point(prepared, near.x[: original.n] + OUT * np.ceil(near.magnitude.max()) * direction)
        if far.is_defined and run.is_feasible(far) and (ray := ray_through(far, run.incumbent)):
            raise Ended(ray=ray)
    raise Ended(Stop.STALLED, "The objective may be unbounded. Bound the variables.")


def _far_point(explorer: Explorer, near: Point) -> Point | None:
    """One that is lower than the best, and towards which the objective shows no sign of a minimum."""
    run, prepared, best = explorer.run, explorer.run.prepared, explorer.run.best
    assert best is not None
    if not prepared.is_tame(best.x).all():
        beyond = explorer.continuous.point_at(2 * best.x - near.x)
        if beyond.is_defined and run.is_feasible(beyond) and beyond.objective < best.objective:
            return beyond
    polished = explorer.continuous.newton(best.x, (prepared.original.lower, prepared.original.upper), tuning.RELAXATION)
    if polished is None or polished.converged or polished.point.objective > best.objective:
        return None
    is_far = (np.abs(polished.point.x - best.x) > FAR * prepared.scale.typical).any()
    return polished.point if polished.diverged or is_far else None
