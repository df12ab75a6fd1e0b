"""One run on a model with integer variables or ordered sets, top to bottom. docs/integers.md describes it."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import count, cycle

import numpy as np

from pyomo_dcscp.algorithms.conclusion import conclude
from pyomo_dcscp.algorithms.one_run import one_run
from pyomo_dcscp.clock import Clock, OutOfTime
from pyomo_dcscp.engines.milp import ENDLESS
from pyomo_dcscp.integer.explorer import WHOLE, Explorer
from pyomo_dcscp.integer.master import Step
from pyomo_dcscp.linalg.arrays import NO_INDICES, ByVariable
from pyomo_dcscp.prepared import tuning
from pyomo_dcscp.prepared.point import Point
from pyomo_dcscp.prepared.prepared import Prepared
from pyomo_dcscp.prepared.settings import Settings
from pyomo_dcscp.problem.problem import Problem
from pyomo_dcscp.stages.run import Ended, Run, Watcher
from pyomo_dcscp.starts.first import central_start, given_start
from pyomo_dcscp.starts.guide import Guide
from pyomo_dcscp.starts.variations import varied_start
from pyomo_dcscp.verdicts.certificates import GAP
from pyomo_dcscp.verdicts.outcome import Outcome, Prover, Status


def integer_run(
    prepared: Prepared,
    settings: Settings,
    clock: Clock,
    number: int = 0,
    guide: Guide | None = None,
    watch: Watcher | None = None,
) -> Outcome:
    """As `one_run`. Of the further runs, every other one searches around the incumbent, and the rest start afresh."""
    run, incumbent = Run(prepared, settings, clock, number, watch), guide.incumbent if guide else None
    with np.errstate(all="ignore"):
        start = (
            varied_start(prepared, run.rng, number, "uniform", None)
            if number
            else central_start(prepared, run.rng, 0.05)
        )
        explorer = Explorer(run, start)
        try:
            with clock.guarding():
                _search(explorer, number, incumbent if number % 2 else None)
                outcome = _verdict(explorer)
        except Ended as ended:
            outcome = conclude(run, ended)
        except OutOfTime:
            outcome = conclude(run, Ended(Status.at_limit(clock)))
    if _may_prove(explorer) and outcome.status is not Status.UNBOUNDED:
        bound = min(explorer.bound, explorer.cutoff)
        outcome.bound, outcome.prover = (
            prepared.original.sense * bound if math.isfinite(bound) and not outcome.is_global else None,
            Prover.HIGHS,
        )
    return outcome


def _search(explorer: Explorer, number: int, incumbent: ByVariable | None) -> None:
    run, prepared = explorer.run, explorer.run.prepared

    # 1. Keep a feasible start, and relax.
    given = prepared.original.start if not number else incumbent
    if given is not None and _has_an_assignment(prepared.original, given):
        x = np.where(np.isnan(given), explorer.relaxed.x[: len(given)], given_start(prepared) if not number else given)
        assignment = np.round(prepared.original.assignment_at(x))
        x = np.clip(x, *prepared.original.box_of(assignment))
        explorer.offer(explorer.continuous.point_at(x), assignment)
        explorer.relaxed = explorer.continuous.point_at(x) if number else explorer.relaxed
        if not explorer.is_linear:
            explorer.fix(assignment, x)
    if number:
        explorer.seed, explorer.firmness = number, 10 ** run.rng.uniform(-1, 2)
    if number % 4 == 1 and run.best is not None:
        explorer.region = run.best.x, run.rng.choice(tuning.REGIONS)
    if not explorer.is_linear and incumbent is None:
        run.check_limits()
        explorer.relax()

    # 2. With no continuous variable, flip.
    if explorer.flips is not None:
        run.remark("route: flips and swaps, since every variable is an integer")
        explorer.flip((run.best or explorer.relaxed).x)
        if (
            run.best is not None
            and explorer.flips.are_binary
            and not prepared.is_convex
            and prepared.entries > tuning.FLIPS_ALONE
        ):
            return

    if run.best is None and not explorer.is_linear:
        explorer.round_plainly()

    # 3. MILP steps.
    if incumbent is None and explorer.master.outer.is_exact:
        run.remark("route: MILP steps to a proof, since cuts and envelopes model every term exactly")
        _prove(explorer)
    else:
        run.remark("route: MILP steps on the tangents, then neighbourhoods of the best point")
        _improve(explorer, is_near=incumbent is not None)


def _has_an_assignment(problem: Problem, x: ByVariable) -> bool:
    if np.isnan(x[problem.is_discrete]).any():
        return False
    lower, upper = problem.box_of(np.round(problem.assignment_at(x)))
    return bool(((lower <= upper) & (np.abs(x - np.clip(x, lower, upper)) <= WHOLE))[problem.is_discrete].all())


def _prove(explorer: Explorer) -> None:
    """Outer approximation: each MILP gives a bound, and the cuts at its solutions raise the next."""
    run, master = explorer.run, explorer.master
    is_due = run.prepared.is_convex  # else a proof is welcome, and not worth waiting for
    most = (
        ENDLESS
        if is_due and run.clock.deadline < math.inf
        else tuning.PROOF_NODES
        if is_due
        else tuning.EXACT_NODES * (1 + 2 * explorer.seed)
    )
    has_cuts = bool(master.outer.terms)
    nodes, floor = tuning.STEP_NODES if has_cuts else most, math.inf  # `floor` is under what has been ruled out
    for _ in count() if most == ENDLESS else range(tuning.PROOF_STEPS):
        left = (explorer.cutoff - explorer.bound) / explorer.objective_size
        gap = float(np.clip(left / 10, GAP / 2, tuning.ROUNDING_GAP)) if has_cuts else GAP / 2
        share = (tuning.MILP_SHARE if has_cuts else 1.0) if is_due else tuning.EXACT_SHARE
        answer, is_new = explorer.step(Step(), nodes, gap, share * nodes / tuning.STEP_NODES if is_due else share)
        explorer.bound, explorer.is_unbounded = max(explorer.bound, min(answer.bound, floor)), answer.is_unbounded
        if math.isfinite(explorer.bound):
            run.remark(f"bound: {run.prepared.original.sense * explorer.bound + 0.0:.8g}")
        if run.best is not None and run.prepared.is_system:
            return
        if explorer.is_closed or (answer.is_unbounded and (explorer.is_linear or not is_new)):
            return
        if not answer.is_finished:
            run.check_clock()
            if run.best is None:
                explorer.round(explorer.relaxed)
            if explorer.nodes >= most or not is_due or not answer.nodes + (answer.bound > -math.inf):
                break
            nodes = min(tuning.NODE_GROWTH * nodes, most - explorer.nodes)
            _walk(explorer, tuning.WALK_IN_PROOF)
        elif not answer.solutions and gap <= GAP / 2:
            break
        elif answer.solutions and not is_new:  # the MILP's tolerances hide what is wrong with this assignment
            assignment = np.round(answer.solutions[0][master.discrete])
            floor = min(floor, _settle(explorer, assignment, answer.bound))
            if not master.rule_out(assignment):
                break
    _improve(explorer, is_near=run.best is not None)


def _settle(explorer: Explorer, assignment: ByVariable, known: float) -> float:
    """A lower bound for one assignment: that of the continuous method's own proof, or else the known one."""
    prepared, outcome = explorer.run.prepared, explorer.continuous.whole_method(assignment, None)
    if outcome.x is not None:
        explorer.offer(explorer.continuous.point_at(outcome.x), assignment)
    if outcome.is_global and outcome.objective is not None:
        return prepared.original.sense * outcome.objective
    return math.inf if outcome.status is Status.PROVEN_INFEASIBLE else known


def _walk(explorer: Explorer, patience: int) -> None:
    """Through neighbourhoods of the best point, until this many in turn have nothing better."""
    idle = 0
    while idle < patience and explorer.run.best is not None:
        cutoff = explorer.cutoff
        explorer.search_neighbourhood(0.0)
        idle = 0 if explorer.run.best.objective < cutoff else idle + 1


def _improve(explorer: Explorer, is_near: bool) -> None:
    """Find a feasible point, and then go round the moves until all in turn have failed."""
    run, master, ruled_out = explorer.run, explorer.master, set[bytes]()

    def whole_step(at: Point | None, penalty: float) -> None:
        at = at or run.best or explorer.latest
        for key in explorer.tried - ruled_out:
            master.rule_out(np.frombuffer(key))
        ruled_out.update(explorer.tried)
        answer, _ = explorer.step(Step(at.x, penalty), tuning.STEP_NODES, tuning.STEP_GAP)
        is_valid = not penalty or master.outer.is_exact
        explorer.is_exhausted = is_valid and answer.is_finished and not answer.solutions and not answer.is_unbounded

    openings = [
        lambda: explorer.round(explorer.relaxed),
        explorer.try_all_on,
        lambda: whole_step(explorer.relaxed, 1.0),
        explorer.dive,
        lambda: whole_step(explorer.latest, 0.0),
        lambda: whole_step(run.closest or explorer.latest, 30.0),
        lambda: explorer.round(explorer.latest),
        lambda: whole_step(explorer.latest, 0.03),
    ]
    for _, opening in zip(range(tuning.OPENINGS), cycle(openings)):
        if run.best is not None or explorer.is_exhausted:
            break
        explorer.credit = max(explorer.credit, 1)
        opening()

    near = [partial(explorer.search_neighbourhood, penalty) for penalty in (1.0, 0.03, 10.0)]
    far = [partial(whole_step, None, penalty) for penalty in (0.3, 0.0, 0.02)]
    moves: list[Callable[[], None]] = [*near, far[1]] if is_near else [move for pair in zip(far, near) for move in pair]
    if not is_near:
        moves.insert(0, partial(whole_step, explorer.relaxed, 1.0))
    if not master.outer.is_exact and (is_near or len(master.discrete) <= tuning.FEW_INTEGERS):
        moves.append(partial(explorer.try_neighbours, tuning.NEIGHBOURS))
    idle = 0
    for move in cycle(moves):
        if run.best is None or idle >= len(moves) or explorer.is_exhausted or run.prepared.is_system:
            break
        cutoff = explorer.cutoff
        move()
        idle = 0 if run.best.objective < cutoff else idle + 1
    if run.best is not None and not master.outer.is_exact:
        explorer.revisit()


def _verdict(explorer: Explorer) -> Outcome:
    """4. With the best assignment fixed, the continuous method gives the last digits, the status and the duals."""
    run, prepared = explorer.run, explorer.run.prepared
    run.check_clock()
    if run.best is None or explorer.assignment is None:
        if explorer.bound == math.inf and _may_prove(explorer):
            return Outcome(Status.PROVEN_INFEASIBLE)
        raise Ended(Status.LOCALLY_INFEASIBLE, "Try starts='auto' or a better start.")
    if explorer.is_unbounded and explorer.is_linear and not prepared.problem.choices and _falls_for_ever(run):
        raise Ended(Status.UNBOUNDED)
    fixed = explorer.continuous.whole_method(explorer.assignment, run.best.values)
    if fixed.status is Status.UNBOUNDED:
        return fixed
    if fixed.x is not None:
        explorer.offer(explorer.continuous.point_at(fixed.x), explorer.assignment)
    if fixed.status is not Status.OPTIMAL:
        raise Ended(fixed.status, fixed.detail)
    is_global = _may_prove(explorer) and (explorer.is_closed or prepared.is_system)
    outcome = replace(fixed, is_global=is_global, records=run.records, start=run.start, multipliers=None)
    if not is_global and explorer.is_unbounded:
        outcome.status, outcome.detail = Status.STALLED, "The objective may be unbounded. Bound the variables."
    elif not is_global and prepared.is_convex and explorer.nodes >= tuning.PROOF_NODES:
        outcome.status, outcome.detail = (
            Status.ITERATION_LIMIT,
            "The limit was on HiGHS's nodes; a time_limit lifts it.",
        )
    return outcome


def _may_prove(explorer: Explorer) -> bool:
    return "master" in vars(explorer) and explorer.master.outer.is_exact and explorer.region is None


def _falls_for_ever(run: Run) -> bool:
    """A feasible MILP with rational data is unbounded if its relaxation is (Meyer, 1974)."""
    assert run.best is not None
    relaxed = replace(run.prepared.original, start=run.best.values, integers=NO_INDICES, ordered_sets=[])
    return one_run(Prepared(relaxed, run.settings.rewriting), run.settings, run.clock).status is Status.UNBOUNDED
