"""The last word is Pyomo's: it must be able to evaluate the point, and find the rows within the tolerance.

Our multiplied-out forms round differently from the model as written. Where that matters, the point is moved by a few
units in the last place.
"""

from dataclasses import replace

import numpy as np

from pyomo_dcscp.bridge.checking.evaluation import Evaluator
from pyomo_dcscp.bridge.components import is_constraint
from pyomo_dcscp.bridge.reader import Reading
from pyomo_dcscp.linalg.arrays import BySide, ByVariable, add_up
from pyomo_dcscp.prepared.settings import Settings
from pyomo_dcscp.problem.sides import both_sides, in_pairs, per_side
from pyomo_dcscp.verdicts.outcome import ANSWER, Outcome, Status

EVERY_ROW = 20_000  # terms; in a larger model, only the rows that rounding could break are evaluated again
DOUBT = 1e-13  # the rounding that is allowed for in choosing those, relative to a row's terms
MOVES = np.finfo(float).eps * 2.0 ** np.repeat(np.arange(0, 20, 2), 6)  # relative, and each in a random direction


def checked_by_pyomo(reading: Reading, outcome: Outcome, settings: Settings, is_new: bool = True) -> Outcome:
    """A reading that is not new has been through this before, so only its doubtful rows are evaluated."""
    if outcome.x is None:
        return outcome
    tolerance = settings.feasibility_tolerance * np.minimum(1.0, settings.largest_unit / reading.problem.bound_sizes)
    problem, layout = reading.problem, reading.problem.tape.layout
    is_small = len(layout.linear.i) + len(layout.quadratic.i) + len(layout.atoms.i) <= EVERY_ROW
    rows = list(range(len(problem.forms))) if is_new and is_small else _doubtful_rows(reading, outcome.x, tolerance)
    if not rows or not (broken := _broken(reading, outcome.x, rows, tolerance)):
        return outcome
    moving, rng = np.zeros(problem.n, dtype=bool), np.random.default_rng(0)
    moving[problem.tape.gradients.columns[np.isin(problem.tape.gradients.rows, list(broken))]] = True
    moving |= any(np.isnan(list(broken.values())))  # an undefined term may have cancelled out of our form
    moving &= ~problem.is_integer & ~(problem.is_discrete & (outcome.x == 0))
    sizes = moving * np.where(outcome.x == 0, 1.0, np.abs(outcome.x))
    for move in MOVES:
        x = np.clip(outcome.x + move * sizes * rng.uniform(-2, 2, problem.n), problem.lower, problem.upper)
        if not _broken(reading, x, list(broken), tolerance) and not _broken(reading, x, rows, tolerance):
            return replace(outcome, x=x)
    if outcome.earlier is not None:
        answer = {name: getattr(outcome.earlier, name) for name in ANSWER}
        optima = [optimum for optimum in outcome.optima if optimum[0] != outcome.objective]
        return checked_by_pyomo(reading, replace(outcome, optima=optima, **answer), settings)
    row, depth = next(iter(broken.items()))
    if np.isnan(depth):
        detail = (
            f"Pyomo cannot evaluate '{reading.row_name(row)}' at the answer. Bound its variables inside its domain."
        )
    else:
        detail = (
            f"Rounding alone breaks '{reading.row_name(row)}' by {depth:.3g}, as its terms are large and cancel. "
            "Raise feasibility_tolerance above that, or divide the row by the size of its terms."
        )
    return Outcome(
        Status.STALLED, detail, records=outcome.records, start=outcome.start, runs=outcome.runs, nearest=outcome.x
    )


def _doubtful_rows(reading: Reading, x: ByVariable, tolerance: BySide) -> list[int]:
    problem, layout = reading.problem, reading.problem.tape.layout
    count = len(problem.forms)
    here, gradients = problem.tape.at(x), problem.tape.gradients
    terms = add_up(gradients.rows, np.abs(here.jacobian * x[gradients.columns]), count)
    rounding = DOUBT * per_side(terms + np.abs(layout.constant[layout.outputs]))
    is_safe = both_sides(problem.excess(here.values) + rounding <= tolerance * problem.bound_sizes)
    return sorted({*np.flatnonzero(~is_safe).tolist(), *here.rows_near_an_edge(DOUBT)})


def _broken(reading: Reading, x: ByVariable, rows: list[int], tolerance: BySide) -> dict[int, float]:
    """The violations beyond the tolerance, by row; NaN where it is undefined."""
    problem, evaluator = reading.problem, Evaluator(reading.values_by_id(x))
    values = np.zeros(len(problem.forms))
    rows = [row for row in rows if reading.rows[row] is not None and (not row or is_constraint(reading.rows[row]))]
    for row in rows:
        values[row] = evaluator.value(reading.rows[row].to_bounded_expression()[1] if row else reading.rows[0].expr)
    excess = problem.excess(values)
    depth = in_pairs(excess / problem.bound_sizes).max(axis=1)
    holds = both_sides(excess <= tolerance * problem.bound_sizes)
    return {row: float(depth[row]) for row in rows if not holds[row]}
