"""The convex subproblem at a point. Each side G = u - (tangent of v) is its own tangent plus the curvature of u."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyomo_dcscp.engines.subproblem import GeneralTerms, Solution, Subproblem
from pyomo_dcscp.linalg.arrays import NO_VALUES, ByRow, BySide, ByVariable, Floats, Indices, SideMask, add_up, spans
from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.problem.sides import LOWER, opposite, row_of
from pyomo_dcscp.problem.smooth import Role
from pyomo_dcscp.problem.splitting.squares import NO_SQUARES, Squares

FINE = 1e-9  # the accuracy asked of engines where the subproblem's solution is the answer
PENALTY_RANGE = 1e10  # beyond this, engines lose the objective among the slacks
EDGE_SHARE = 1e-3  # a step leaves this share of the way to the edge of an open domain, where slopes are infinite


@dataclass
class Request:
    """min objective * f + sum penalty * slack + proximal * |d|^2 / 2, over the chosen sides."""

    sides: SideMask  # a mask
    penalty: BySide  # by side; infinite where the side takes no slack
    objective: float = 1.0
    proximal: float = 0.0
    radius: float = np.inf  # of a box around the point, in units of its reach
    fallback_squares: Squares = NO_SQUARES  # of the fallback rule, owned by sides
    tightened: bool = True  # within the ranges that the rows imply, and not only the bounds
    dca: bool = False  # a slack also lies above v less its tangent, as in the penalty DCA


class ConvexModel:
    """Rows are divided by their sizes, which changes no solution and helps every engine."""

    def __init__(self, point: Point, request: Request) -> None:
        self.point, self.request = point, request
        prepared = self.prepared = point.prepared
        chosen = request.sides.copy()
        chosen[LOWER] &= ~(prepared.sides.is_two_sided & np.isinf(request.penalty[LOWER]))
        chosen[0] = True
        self.sides = np.flatnonzero(chosen)
        self.soft = np.flatnonzero(request.penalty[self.sides[1:]] < np.inf) + 1
        self.weights = 1 / point.row_sizes[row_of(self.sides)]
        self.slack_costs = request.penalty[self.sides[self.soft]] / self.weights[self.soft]
        size = max(request.objective * point.row_sizes[0], request.proximal) or 1.0
        self.unit = 1 / max(size, np.sqrt(size * self.slack_costs.max(initial=0.0)))
        self.weights[0] = request.objective * self.unit

    @cached_property
    def subproblem(self) -> Subproblem:
        """Row k models sides[k], in the step d: weight * (excess + gradient'd + curvature of u) - slack <= 0."""
        point, request, prepared = self.point, self.request, self.prepared
        sides, weights, soft = self.sides, self.weights, self.soft
        row_lower, row_upper = self._row_bounds()

        # The slacks come after the variables. Each has -1 in its row, and its cost in row 0.
        slacks, minus_ones = prepared.problem.n + np.arange(len(soft)), -np.ones(len(soft))
        entries = [self._tangents(), (soft, slacks, minus_ones), (0 * soft, slacks, self.slack_costs * self.unit)]

        first = 0 if request.objective else 1
        curved: list[tuple[Indices, Indices]] = [(sides[first:], np.arange(first, len(sides)))]
        if request.dca:  # one more row for each slack: curvature of v - slack <= 0
            extra_sides, extra_rows = opposite(sides[soft]), len(sides) + np.arange(len(soft))
            curved.append((extra_sides, extra_rows))
            entries.append((extra_rows, slacks, minus_ones))
            sides, weights = np.append(sides, extra_sides), np.append(weights, weights[soft])
            row_lower, row_upper = np.append(row_lower, np.full(len(soft), -np.inf)), np.append(row_upper, 0.0 * soft)

        squares, general = self._curvature(curved, weights)
        if general is not None:  # a general term t enters whole, so t(x) + grad t'd comes out of the tangent
            here, pattern = general.tape.at(point.x), general.tape.gradients
            np.add.at(row_upper, general.rows, general.weights * here.values)
            slopes = here.jacobian * prepared.scale.variables[pattern.columns] * general.weights[pattern.rows]
            entries.append((general.rows[pattern.rows], pattern.columns, -slopes))

        lower, upper = ((end - point.x) / prepared.scale.variables for end in self.box)
        rows, columns, values = map(np.concatenate, zip(*entries))
        return Subproblem(
            origin=point.x,
            scale=prepared.scale.variables,
            lower=np.append(lower, np.zeros(len(soft))),
            upper=np.append(upper, np.full(len(soft), np.inf)),
            row_lower=row_lower,
            row_upper=row_upper,
            rows=rows,
            columns=columns,
            values=values,
            squares=squares,
            general=general,
            cones=prepared.problem.cones,
            sides=sides,
            slack_rows=soft,
        )

    def _row_bounds(self) -> tuple[Floats, Floats]:
        """Each row's constant, moved to the right. A linear row with two hard sides takes both as one range."""
        sides, weights, excess = self.sides, self.weights, tangent_terms(self.point)[0]
        row_upper = np.append(np.inf, -excess[sides[1:]] * weights[1:])
        is_range = self.prepared.sides.is_two_sided[row_of(sides)] & np.isinf(self.request.penalty[sides])
        row_lower = np.where(is_range, excess[opposite(sides)] * np.where(is_range, weights, 1.0), -np.inf)
        self._keep_off_edges(row_lower, row_upper)
        return row_lower, row_upper

    def _tangents(self) -> tuple[Indices, Indices, Floats]:
        """The rows, columns and values of weight * gradient'd."""
        gradients, modelled = self.prepared.problem.tape.gradients, row_of(self.sides)
        places, rows = spans(gradients.row_start[modelled], gradients.row_count[modelled])
        columns, factors = gradients.columns[places], self.weights * tangent_terms(self.point)[1][self.sides]
        return rows, columns, self.point.here.jacobian[places] * self.prepared.scale.variables[columns] * factors[rows]

    def _curvature(self, curved: list[tuple[Indices, Indices]], weights: Floats) -> tuple[Squares, GeneralTerms | None]:
        """For each pair of arrays, the curvature of the sides in the first goes to the rows in the second."""
        split, request = self.prepared.convexity.split, self.request
        parts, general_rows = [], []
        for sides, rows in curved:
            placed = np.full(len(request.sides), -1)
            placed[sides] = rows
            parts += [
                squares.handed_to(placed, weights[placed]) for squares in (split.squares, request.fallback_squares)
            ]
            general_rows.append(placed[split.general_sides])
        if request.proximal:
            own = np.arange(self.prepared.original.n)
            parts.append(Squares.of_diagonal(0 * own, own, np.full(len(own), request.proximal * self.unit / 2)))
        rows = np.concatenate(general_rows)
        used = np.flatnonzero(rows >= 0)
        if not len(used):
            return Squares.joined(parts), None
        sides = np.tile(split.general_sides, len(curved))[used]
        tape = split.general_tape(tuple(sides.tolist()))
        return Squares.joined(parts), GeneralTerms(tape, rows[used], weights[rows[used]], sides)

    @cached_property
    def box(self) -> tuple[ByVariable, ByVariable]:
        prepared, problem, x = self.prepared, self.prepared.problem, self.point.x
        bounded = prepared.box if self.request.tightened else problem
        lower, upper = bounded.lower.copy(), bounded.upper.copy()
        if self.request.radius < np.inf:
            own = slice(prepared.original.n)
            centre, reach = np.clip(x, lower, upper)[own], self.request.radius * self.point.step_units[own]
            lower[own], upper[own] = np.maximum(lower[own], centre - reach), np.minimum(upper[own], centre + reach)
        if strict := problem.strict_lower:
            edge = problem.lower[strict]
            lower[strict] = np.clip(edge + EDGE_SHARE * (x[strict] - edge), lower[strict], upper[strict])
        if strict := problem.strict_upper:
            edge = problem.upper[strict]
            upper[strict] = np.clip(edge + EDGE_SHARE * (x[strict] - edge), lower[strict], upper[strict])
        return lower, upper

    def _keep_off_edges(self, row_lower: Floats, row_upper: Floats) -> None:
        strict = self.prepared.problem.role[row_of(self.sides)] == Role.STRICT_DOMAIN
        row_lower[strict] *= 1 - EDGE_SHARE
        row_upper[strict] *= 1 - EDGE_SHARE

    def landing(self, solution: Solution) -> ByVariable:
        """The new x. A step that ends on a bound ends exactly there."""
        sub, (lower, upper) = self.subproblem, self.box
        d, n = solution.step[: len(lower)], len(lower)
        x = np.clip(sub.point(d), lower, upper)
        return np.where(d <= sub.lower[:n], lower, np.where(d >= sub.upper[:n], upper, x))

    def slacks(self, solution: Solution) -> BySide:
        """By side, in the rows' own units."""
        slacks = np.zeros(len(self.request.sides))
        slacks[self.sides[self.soft]] = np.maximum(solution.step[len(self.point.x) :], 0) / self.weights[self.soft]
        return slacks

    def multipliers(self, solution: Solution) -> ByRow:
        """By row: y in f + y'rows. Empty if the engine gave none."""
        if not len(solution.multipliers):
            return NO_VALUES
        signed = solution.multipliers[: len(self.sides)] * self.weights * tangent_terms(self.point)[1][self.sides]
        multipliers = add_up(row_of(self.sides), signed / self.unit, len(self.point.row_sizes))
        multipliers[0] = 1.0
        return multipliers


def tangent_terms(point: Point) -> tuple[BySide, BySide]:
    """By side, the tangent's value at the point, and the factor on the row's gradient."""
    excess, factor = point.prepared.sides.distances.reshaped(point.excess)
    factor[LOWER] *= -1
    return excess, factor
