"""Runs Ipopt, through cyipopt, on any smooth program. Only options that Ipopt 3.11 knows are used."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import cyipopt
import numpy as np

from pyomo_dcscp.clock import Clock
from pyomo_dcscp.engines.ipopt_options import ALWAYS, made_safe, quiet_logger
from pyomo_dcscp.linalg.arrays import NO_VALUES, Floats, Indices, add_up

SOLVED, ACCEPTABLE, INFEASIBLE, DIVERGING = 0, 1, 2, 4  # Ipopt's return codes
ENDED_NEAR = SOLVED, ACCEPTABLE, 3  # the last is a step that has become too small to take
OUT_OF_STEPS, STOPPED = -1, 5
TOO_HIGH = 100  # ours: it will not come below the ceiling
RESTORING = 1  # its mode while it only seeks feasibility
NEARLY_FEASIBLE = 1e-2  # beyond this violation, a lower objective is no progress
GAIN = 1e-3  # nor is a smaller relative fall; a larger one gives up sooner
PATIENCE_WHEN_FEASIBLE = 30  # a fresh start from a feasible iterate is cheap, and clears runaway multipliers

# With redundant rows. Else MUMPS puts off the tiny pivot of each, and the factor fills in.
REDUNDANT = {"mumps_pivtol": 1e-12}


class Program(Protocol):
    """min row 0, with the other rows and the variables within their bounds."""

    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    jacobian_positions: tuple[Indices, Indices]
    hessian_positions: tuple[Indices, Indices]  # in the lower triangle

    def values(self, x: Floats) -> Floats: ...

    def jacobian(self, x: Floats) -> Floats: ...

    def hessian(self, x: Floats, multipliers: Floats) -> Floats: ...


class Multipliers(NamedTuple):
    rows: Floats  # with 1 for row 0
    lower: Floats  # of the variables' bounds, at least 0
    upper: Floats


class Answer(NamedTuple):
    code: int
    x: Floats
    multipliers: Floats  # with 1 for row 0
    bound_multipliers: tuple[Floats, Floats] = NO_VALUES, NO_VALUES
    best_feasible: Floats | None = None  # among the iterates


@quiet_logger()
def run_ipopt(
    program: Program,
    start: Floats,
    options: dict[str, Any],
    clock: Clock,
    scaling: tuple[Floats, Floats] | None = None,
    patience: float = math.inf,
    warm: Multipliers | None = None,
    gives_way: Callable[[int], bool] | None = None,
    ceiling: float = math.inf,
) -> Answer:
    """`scaling` has a weight for each row and for each variable. `patience` steps with no progress end the run.

    `gives_way` is asked, with the number of each iteration, whether another method has an answer by now.
    """
    headway = Headway(patience, options.get("constr_viol_tol", 0.0))
    headway.give_up_above(ceiling, program, 1.0 if scaling is None else float(scaling[0][0]))
    callbacks = _Callbacks(program, clock, headway, gives_way)
    rows = program.row_lower[1:], program.row_upper[1:]
    ipopt = cyipopt.Problem(len(start), len(rows[0]), callbacks, program.lower, program.upper, *rows)
    options = made_safe(ALWAYS | options)
    if scaling is not None:
        ipopt.set_problem_scaling(float(scaling[0][0]), scaling[1], scaling[0][1:])
        options["nlp_scaling_method"] = "user-scaling"
    if warm is not None:
        options["warm_start_init_point"] = "yes"
    for name, value in options.items():
        ipopt.add_option(name, value)
    with np.errstate(all="ignore"):
        x, info = ipopt.solve(start) if warm is None else ipopt.solve(start, warm.rows[1:], warm.lower, warm.upper)
    ipopt.close()
    if callbacks.raised is not None:
        raise callbacks.raised
    multipliers = np.concatenate([[1.0], info["mult_g"]])
    x, best = np.clip(x, program.lower, program.upper), callbacks.headway.best
    best = best if best is None else np.clip(best, program.lower, program.upper)  # Ipopt may move a bound a little
    code = TOO_HIGH if headway.is_too_high else info["status"]
    return Answer(code, x, multipliers, (info["mult_x_L"], info["mult_x_U"]), best)


def degrees_of_freedom(lower: Floats, upper: Floats, row_lower: Floats, row_upper: Floats) -> int:
    """Ipopt refuses a program with fewer than none, and ignores the objective of one with none.

    That count is wrong where rows are redundant, so callers widen the equalities of such a program into ranges.
    """
    return int((lower < upper).sum() - (row_lower == row_upper).sum())


class Headway:
    """Watches the iterates. Headway is a lower barrier, a halved violation, or a lower objective while feasible."""

    def __init__(self, patience: float, tolerance: float) -> None:
        self._patience, self._tolerance = patience, tolerance
        self._idle, self._barrier, self._violation, self._objective = 0, math.inf, math.inf, math.inf
        self.best: Floats | None = None
        self._best_objective = math.inf
        self._ceiling, self._gap, self.is_too_high = math.inf, 0.0, False

    def give_up_above(self, ceiling: float, program: Program, scale: float) -> None:
        """A barrier problem's solution is higher than the minimum by at most its weight for each inequality."""
        if ceiling < math.inf:
            lower, upper = np.append(program.lower, program.row_lower), np.append(program.upper, program.row_upper)
            self._ceiling, self._gap = ceiling, np.isfinite([lower, upper])[:, lower < upper].sum() / scale

    @property
    def has_stalled(self) -> bool:
        is_impatient = self.best is not None and self._patience < math.inf
        patience = min(self._patience, PATIENCE_WHEN_FEASIBLE) if is_impatient else self._patience
        return self._idle >= patience or self.is_too_high

    def note(self, x: Floats, objective: float, violation: float, barrier: float) -> None:
        if violation <= self._tolerance and objective < self._best_objective:
            self.best, self._best_objective = x, objective
        self._idle += 1
        if barrier < self._barrier:
            self.is_too_high = objective - self._gap * self._barrier > self._ceiling
            self._idle, self._barrier, self._violation = 0, barrier, violation
        if self._tolerance < violation < self._violation / 2:
            self._idle, self._violation = 0, violation
        if violation <= NEARLY_FEASIBLE and objective + GAIN * abs(objective) < self._objective:
            self._idle, self._objective = 0, objective


class _Callbacks:
    """The methods that cyipopt asks for. It asks for the objective and the rows apart, so both are cached."""

    def __init__(
        self, program: Program, clock: Clock, headway: Headway, gives_way: Callable[[int], bool] | None
    ) -> None:
        self.program, self.clock, self.headway, self._gives_way = program, clock, headway, gives_way
        self._iterate: Floats | None = None  # Ipopt asks for the Jacobian only at the points that it accepts
        self.raised: BaseException | None = None
        rows, self._columns = program.jacobian_positions
        self._in_cost, self._in_rows = np.flatnonzero(rows == 0), np.flatnonzero(rows)
        self._structure = rows[self._in_rows] - 1, self._columns[self._in_rows]
        self._values, self._jacobian = _Cached(program.values), _Cached(program.jacobian)

    def objective(self, x: Floats) -> float:
        return self._values(x)[0]

    def constraints(self, x: Floats) -> Floats:
        return self._values(x)[1:]

    def gradient(self, x: Floats) -> Floats:
        return add_up(self._columns[self._in_cost], self._jacobian(x)[self._in_cost], len(x))

    def jacobianstructure(self) -> tuple[Indices, Indices]:
        return self._structure

    def jacobian(self, x: Floats) -> Floats:
        self._iterate = x
        return self._jacobian(x)[self._in_rows]

    def hessianstructure(self) -> tuple[Indices, Indices]:
        return self.program.hessian_positions

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats:
        try:
            entries = self.program.hessian(x, np.concatenate([[weight], multipliers]))
        except BaseException as error:  # cyipopt would drop it
            self.raised, entries = error, np.zeros(len(self.program.hessian_positions[0]))
        return _finite(entries)

    def intermediate(
        self, mode: int, count: int, cost: float, primal: float, dual: float, barrier: float, *__: Any
    ) -> bool:
        self.clock.count(1, len(self._columns) + len(self.program.hessian_positions[0]))
        if (x := self._iterate) is not None and self._values.holds(x):
            program, values = self.program, self._values(x)
            violation = np.maximum(values - program.row_upper, program.row_lower - values).max(initial=0.0)
            self.headway.note(x, values[0], violation, math.inf if mode == RESTORING else barrier)
        if self._has_to_give_way(count):
            return False
        return self.raised is None and not self.clock.is_up and not self.headway.has_stalled

    def _has_to_give_way(self, count: int) -> bool:
        try:
            return self._gives_way is not None and self._gives_way(count)
        except BaseException as error:  # cyipopt would drop it
            self.raised = error
            return True


class _Cached:
    def __init__(self, function: Callable[[Floats], Floats]) -> None:
        self._function, self._key = function, b""
        self._result: Floats = NO_VALUES

    def holds(self, x: Floats) -> bool:
        return x.tobytes() == self._key and bool(np.isfinite(self._result).all())

    def __call__(self, x: Floats) -> Floats:
        if (key := x.tobytes()) != self._key:
            self._key, self._result = key, self._function(x)
        return _finite(self._result)


def _finite(values: Floats) -> Floats:
    """Ipopt does not check derivatives, and MUMPS can crash on NaN."""
    if not np.isfinite(values).all():
        raise cyipopt.CyIpoptEvaluationError
    return values
