"""The iteration: lower the barrier's weight when its problem is nearly solved, and take a damped Newton step."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from pyomo_dcscp.clock import Clock
from pyomo_dcscp.engines import nlp
from pyomo_dcscp.engines.barrier.directions import Direction, Directions
from pyomo_dcscp.engines.barrier.line_search import Filter
from pyomo_dcscp.engines.barrier.slack_form import Iterate, SlackForm
from pyomo_dcscp.linalg.arrays import Floats

STEPS = 200
HALVINGS = 8  # of one step
CORRECTIONS = 4  # of one step
CRAWL = 10  # shortened steps in a row, after which Ipopt would turn to its watchdog
PATIENCE = 40  # steps with no progress
LARGEST_MULTIPLIER = 1e3  # of the first estimate, which is else dropped
DRIFT = 1e10  # the factor by which a bound's multiplier may leave the central path


class Targets(NamedTuple):
    """For the scaled program."""

    first_weight: float  # of the barrier
    push: float
    tolerance: float
    complementarity: float
    violations: Floats  # by row
    ceiling: float = np.inf  # of the objective


@np.errstate(all="ignore")
def barrier_steps(program: nlp.Program, start: Floats, targets: Targets, clock: Clock) -> nlp.Answer | None:
    """None if they give up."""
    state, headway = _State(SlackForm(program), start, targets, clock), nlp.Headway(PATIENCE, 1.0)
    headway.give_up_above(targets.ceiling, program, 1.0)
    for _ in range(STEPS):
        clock.count(1, len(program.jacobian_positions[0]) + len(program.hessian_positions[0]))
        if state.is_solved():
            return state.answer(nlp.SOLVED)
        headway.note(state.here.x, state.here.values[0], state.violation, state.weight)
        if headway.is_too_high:
            return state.answer(nlp.TOO_HIGH)
        if headway.has_stalled or not state.step():
            break
    return state.answer(nlp.STOPPED)._replace(best_feasible=headway.best) if clock.is_up else None


class _State:
    """`_y` has the multipliers of the rows, and `_z` those of the finite bounds."""

    def __init__(self, form: SlackForm, start: Floats, targets: Targets, clock: Clock) -> None:
        self._form, self._targets, self._directions = form, targets, Directions(form, clock)
        self.here, self.weight = form.inside(start, targets.push), targets.first_weight
        self._first_violation = self.here.violation
        self._filter = Filter(self.weight, self._first_violation)
        self._y: Floats = np.zeros(len(self.here.residuals))
        self._z: Floats = np.ones(len(form.bounded))
        self._shortened = 0  # steps in a row
        self._estimate_multipliers()

    def _estimate_multipliers(self) -> None:
        """By least squares."""
        no_hessian, ones = np.zeros(len(self._form.program.hessian_positions[0])), np.ones(len(self.here.w))
        if self._is_defined and (direction := self._directions.at(no_hessian, self.here.jacobian, ones)):
            y = direction(self._gradient(self._z), 0 * self._y)[1]
            self._y = y if np.abs(y).max(initial=0.0) <= LARGEST_MULTIPLIER else self._y

    @property
    def _is_defined(self) -> bool:
        return bool(np.isfinite(self.here.violation + self.here.jacobian.sum()))

    @property
    def violation(self) -> float:
        """In units of what is allowed."""
        return float(np.abs(self.here.residuals / self._targets.violations[1:]).max(initial=0.0))

    def _gradient(self, z: Floats) -> Floats:
        return self.here.gradient(self._y) - self._form.by_variable(self._form.signs * z)

    def _error(self, weight: float) -> float:
        """In the optimality conditions of the barrier problem. Large multipliers loosen it, as in Ipopt."""
        y, z = np.abs(self._y), self._z
        dual = np.abs(self._gradient(z)).max() / max(1.0, (y.sum() + z.sum()) / (100 * (len(y) + len(z) or 1)))
        complementary = np.abs(z * self.here.gaps - weight).max(initial=0.0) / max(1.0, z.sum() / (100 * len(z) or 1))
        return float(np.max([dual, complementary, np.abs(self.here.residuals).max(initial=0.0)]))

    def is_solved(self) -> bool:
        products = np.append(self._z * self.here.gaps, np.abs(self._y * self.here.residuals))
        is_complementary = (products <= self._targets.complementarity).all()
        return bool(is_complementary and self.violation <= 1 and self._error(0.0) <= self._targets.tolerance)

    def step(self) -> bool:
        self._lower_the_weight()
        form, here = self._form, self.here
        hessian = form.program.hessian(here.x, np.append(1.0, self._y))
        if not (self._is_defined and np.isfinite(hessian.sum())):
            return False
        direction = self._directions.at(hessian, here.jacobian, form.by_variable(self._z / here.gaps))
        return direction is not None and self._search(direction)

    def _lower_the_weight(self) -> None:
        least = min(self._targets.tolerance, self._targets.complementarity) / 11
        while self.weight > least and self._error(self.weight) <= 10 * self.weight:
            self.weight = max(least, min(self.weight / 5, self.weight**1.5))
            self._filter = Filter(self.weight, self._first_violation)

    def _search(self, direction: Direction) -> bool:
        form, here, central = self._form, self.here, self.weight / self.here.gaps
        gradient = self._gradient(central)
        step, of_rows = direction(gradient, here.residuals)
        slope = float((here.gradient(0 * self._y) - form.by_variable(form.signs * central)) @ step)
        length = self._longest(here.gaps, form.signs * step[form.bounded])
        for halvings in range(HALVINGS):
            trial = Iterate(form, here.w + length * step)
            accepts = partial(self._filter.accepts, here, slope=slope, length=length)
            if accepts(trial):
                self._shortened = self._shortened + 1 if halvings else 0
                return self._shortened < CRAWL and self._move(trial, step, length * of_rows)
            for corrected in () if halvings else self._corrections(partial(direction, gradient), trial, length):
                if accepts(corrected[0]):
                    self._shortened = 0
                    return self._move(*corrected)
            length /= 2
        return False

    def _corrections(
        self, solve: Callable[[Floats], tuple[Floats, Floats]], trial: Iterate, length: float
    ) -> Iterator[tuple[Iterate, Floats, Floats]]:
        """Second-order ones, for a step that the curvature of the rows has spoilt."""
        form, here, residuals, before = self._form, self.here, self.here.residuals, np.inf
        for _ in range(CORRECTIONS * (trial.violation >= here.violation)):
            if not trial.violation < 0.99 * before:
                return
            before, residuals = trial.violation, length * residuals + trial.residuals
            step, of_rows = solve(residuals)
            length = self._longest(here.gaps, form.signs * step[form.bounded])
            yield (trial := Iterate(form, here.w + length * step)), step, length * of_rows

    def _longest(self, positive: Floats, step: Floats) -> float:
        """The length that leaves each of them a share of its value."""
        return 1 / max(1.0, float((-step / positive).max(initial=0.0)) / max(0.99, 1 - self.weight))

    def _move(self, trial: Iterate, step: Floats, of_rows: Floats) -> bool:
        form, z = self._form, self._z
        of_bounds = (self.weight - z * form.signs * step[form.bounded]) / self.here.gaps - z
        central = self.weight / trial.gaps
        self._z = np.clip(z + self._longest(z, of_bounds) * of_bounds, central / DRIFT, central * DRIFT)
        self.here, self._y = trial, self._y + of_rows
        return True

    def answer(self, code: int) -> nlp.Answer:
        forces = self.here.forces(self._y)  # which the bounds bear
        forces[self._form.is_free] = self._form.by_variable(self._form.signs * self._z)[: self._form.count]
        return nlp.Answer(code, self.here.x, np.append(1.0, self._y), (np.maximum(forces, 0), np.maximum(-forces, 0)))
