"""Which models suit light steps, the ways to begin them, and the polish that ends them."""

from dataclasses import replace

import numpy as np

from pyomo_dcscp.descent.light.continuation import Landing, Schedule, continuation, fresh
from pyomo_dcscp.descent.light.landscape import Landscape, with_twins
from pyomo_dcscp.descent.newton.polishing import CLOSE
from pyomo_dcscp.descent.newton.steps import local_solve
from pyomo_dcscp.descent.run import Run
from pyomo_dcscp.linalg.arrays import ByVariable, VariableMask
from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.problem.prepared.unlifted import Unlifted
from pyomo_dcscp.problem.prepared.whereabouts import Whereabouts
from pyomo_dcscp.verdicts.stationarity import Stationary

KINDS = 4  # of flight: soft; in extra dimensions; from near the centre; firm
SOFT = Schedule(1e-3, softness=1.0)  # the objective chooses the basin
FIRM = Schedule(1.0, softness=0.1)
FROM_A_WISH = Schedule(1.0, steps=200)  # it is the only flight, so it gets more steps
TWINS_STEPS = 150  # a relaxation has long flat valleys
CURVED_SHARE = 0.15  # of the variables; as many curved equalities that are no spheres are borne
NEAR_THE_CENTRE = 0.03  # of the spread; from there, what the objective favours most grows first


def suits_light_steps(prepared: Prepared) -> bool:
    """A penalty copes with inequalities, flats and spheres. Along many other curved equalities, its steps crawl."""
    problem = prepared.problem
    if problem.is_system or problem.pairs or problem.graph.externals or problem.ordered_sets:
        return False
    is_curved_equality = (problem.is_curved & (problem.row_lower == problem.row_upper))[: len(problem.unlifted)]
    most = CURVED_SHARE * problem.n
    if is_curved_equality.sum() > most:
        is_curved_equality &= ~prepared.derived(Unlifted).is_radial
    return bool(is_curved_equality.sum() <= most)


def wants_twins(prepared: Prepared) -> bool:
    """They change nothing where the model wants each of its squares small, as in clustering."""
    land, where, rng = prepared.derived(Landscape), prepared.derived(Whereabouts), np.random.default_rng(0)
    layout, (form, i, j, q) = land.sweeps.layout, land.sweeps.layout.quadratic
    is_square = np.zeros(len(layout.numbers), dtype=bool)
    for group in layout.stages[0].groups:
        is_square[group.nodes] = group.kind == "square"
    is_term = is_square[layout.atoms.i]
    forms, signs = np.append(form, layout.atoms.form[is_term]), np.append(q, layout.atoms.coefficient[is_term])
    upper, lower = np.append(1.0, land.row_upper[1:] < np.inf), -1.0 * (land.row_lower > -np.inf)
    sweeps = (land.sweeps.at(where.drawn(rng, share)) for share in (1.0, NEAR_THE_CENTRE))
    return bool((i != j).any()) or any(
        (signs * here.adjoints(w)[forms] < 0).any() for here in sweeps for w in (upper, lower)
    )


def flight(run: Run, turn: int, known: ByVariable | None = None, held: VariableMask | None = None) -> Landing:
    """A continuation from a random start, of each kind in turn. The `held` variables keep their `known` values."""
    prepared, rng, kind = run.prepared, run.rng, turn % KINDS
    land, where = prepared.derived(Landscape), prepared.derived(Whereabouts)
    x = where.drawn(rng, NEAR_THE_CENTRE if kind == 2 else 1.0)
    start = fresh(land, x if known is None or held is None else np.where(held, known, x))
    schedule = SOFT if kind == 0 else FIRM
    if turn >= KINDS:
        schedule = replace(
            schedule,
            penalty=schedule.penalty * 10 ** rng.uniform(-1, 1.5),
            softness=schedule.softness * 10 ** rng.uniform(-1, 0),
        )
    if kind == 1 and prepared.derived(wants_twins):
        start = start._replace(x=np.append(start.x, where.drawn(rng) - where.centre))
        both = None if held is None else np.tile(held, 2)
        start = continuation(prepared.derived(with_twins), start, replace(schedule, steps=TWINS_STEPS), run.clock, both)
    return continuation(land, start, schedule, run.clock, held)


def flight_from(run: Run, x: ByVariable) -> Landing:
    """From the user's start, with no blurring of its basin."""
    land = run.prepared.derived(Landscape)
    return continuation(land, fresh(land, x[: land.n]), FROM_A_WISH, run.clock)


def point_of(run: Run, landing: Landing) -> Point:
    return Point(run.prepared, run.prepared.derived(Unlifted).completed(landing.x))


def polished(run: Run, before: Point, landing: Landing) -> Stationary | None:
    if landing.value == np.inf or not (point := point_of(run, landing)).is_defined:
        run.check_clock()
        return None
    run.record(before if before.is_defined else point, point, 0.0, "light")
    return local_solve(run, point, CLOSE)
