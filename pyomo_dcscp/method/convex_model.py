"""The convex subproblem at a point. Each side G = u - (tangent of v) is its own tangent plus the curvature of u."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyomo_dcscp.engines.subproblem import Kept, Solution, Subproblem
from pyomo_dcscp.method import tuning
from pyomo_dcscp.method.point import Point
from pyomo_dcscp.problem.arrays import NO_VALUES, Array, spans
from pyomo_dcscp.problem.smooth import Role
from pyomo_dcscp.splitting.squares import NO_SQUARES, Squares


@dataclass
class Request:
    """min objective * f + sum penalty * slack + proximal * |d|^2 / 2, over the chosen sides."""

    sides: Array  # a mask
    penalty: Array  # by side; infinite where the side takes no slack
    objective: float = 1.0
    proximal: float = 0.0
    radius: float = np.inf  # of a box around the point, in units of its reach
    bends: Squares = NO_SQUARES  # of the fallback rule, owned by sides
    tightened: bool = True  # within the ranges that the rows imply, and not only the bounds
    dca: bool = False  # a slack also lies above v less its tangent, as in the penalty DCA


class ConvexModel:
    """Rows are divided by their sizes, which changes no solution and helps every engine."""

    def __init__(self, point: Point, request: Request) -> None:
        self.point, self.request = point, request
        prepared = self.prepared = point.prepared
        chosen = request.sides.copy()
        chosen[1::2] &= ~(prepared.is_two_sided & np.isinf(request.penalty[1::2]))
        chosen[0] = True
        self.sides = np.flatnonzero(chosen)
        self.soft = np.flatnonzero(request.penalty[self.sides[1:]] < np.inf) + 1
        self.weights = 1 / point.sizes[self.sides // 2]
        self.slack_costs = request.penalty[self.sides[self.soft]] / self.weights[self.soft]
        size = max(request.objective * point.sizes[0], request.proximal) or 1.0
        self.unit = 1 / max(size, np.sqrt(size * self.slack_costs.max(initial=0.0)))
        self.weights[0] = request.objective * self.unit

    @cached_property
    def subproblem(self) -> Subproblem:
        point, request, prepared, sides, soft = self.point, self.request, self.prepared, self.sides, self.soft
        problem, n, weights = prepared.problem, prepared.problem.n, self.weights
        excess, factor = tangent_terms(point)
        row_upper = np.append(np.inf, -excess[sides[1:]] * weights[1:])
        two_sided = prepared.is_two_sided[sides // 2] & np.isinf(request.penalty[sides])
        row_lower = np.where(two_sided, excess[sides ^ 1] * np.where(two_sided, weights, 1.0), -np.inf)
        self._keep_off_edges(row_lower, row_upper)

        gradients = problem.tape.gradients
        places, rows = spans(gradients.row_start[sides // 2], gradients.row_count[sides // 2])
        columns, slacks = gradients.columns[places], n + np.arange(len(soft))
        values = point.here.jacobian[places] * prepared.scale.variables[columns] * (weights * factor[sides])[rows]
        entries = [(rows, columns, values), (soft, slacks, -np.ones(len(soft)))]
        entries.append((0 * soft, slacks, self.slack_costs * self.unit))

        curved = [(sides, np.arange(len(sides))) if request.objective else (sides[1:], np.arange(1, len(sides)))]
        if request.dca:
            extra = len(sides) + np.arange(len(soft))
            curved.append((sides[soft] ^ 1, extra))
            entries.append((extra, slacks, -np.ones(len(soft))))
            sides, weights = np.append(sides, sides[soft] ^ 1), np.append(weights, weights[soft])
            row_lower, row_upper = np.append(row_lower, np.full(len(soft), -np.inf)), np.append(row_upper, 0.0 * soft)
        squares, kept = self._curvature(curved, weights)
        if kept is not None:  # they enter whole, so their tangents come out
            there, slopes = kept.tape.at(point.x), kept.tape.gradients
            np.add.at(row_upper, kept.rows, kept.weights * there.values)
            tangents = there.jacobian * prepared.scale.variables[slopes.columns] * kept.weights[slopes.rows]
            entries.append((kept.rows[slopes.rows], slopes.columns, -tangents))

        lower, upper = ((end - point.x) / prepared.scale.variables for end in self.box)
        bounds = np.append(lower, np.zeros(len(soft))), np.append(upper, np.full(len(soft), np.inf))
        rows, columns, values = map(np.concatenate, zip(*entries))
        linear = rows, columns, values
        return Subproblem(
            point.x,
            prepared.scale.variables,
            *bounds,
            row_lower,
            row_upper,
            *linear,
            squares,
            kept,
            problem.cones,
            sides,
            soft,
        )

    def _curvature(self, curved: list[tuple[Array, Array]], weights: Array) -> tuple[Squares, Kept | None]:
        """For each pair of arrays, the curvature of the sides in the first goes to the rows in the second."""
        split, request = self.prepared.split, self.request
        parts, kept_rows = [], []
        for sides, rows in curved:
            row_of = np.full(len(request.sides), -1)
            row_of[sides] = rows
            parts += [squares.handed_to(row_of, weights[row_of]) for squares in (split.squares, request.bends)]
            kept_rows.append(row_of[split.kept_sides])
        if request.proximal:
            own = np.arange(self.prepared.own)
            parts.append(Squares.of_diagonal(0 * own, own, np.full(len(own), request.proximal * self.unit / 2)))
        rows = np.concatenate(kept_rows)
        used = np.flatnonzero(rows >= 0)
        if not len(used):
            return Squares.joined(parts), None
        sides = np.tile(split.kept_sides, len(curved))[used]
        tape = split.kept_tape(tuple(sides.tolist()))
        return Squares.joined(parts), Kept(tape, rows[used], weights[rows[used]], sides)

    @cached_property
    def box(self) -> tuple[Array, Array]:
        prepared, problem, x = self.prepared, self.prepared.problem, self.point.x
        bounded = prepared if self.request.tightened else problem
        lower, upper = bounded.lower.copy(), bounded.upper.copy()
        if self.request.radius < np.inf:
            own = slice(prepared.own)
            centre, reach = np.clip(x, lower, upper)[own], self.request.radius * self.point.reach[own]
            lower[own], upper[own] = np.maximum(lower[own], centre - reach), np.minimum(upper[own], centre + reach)
        if strict := problem.strict_lower:
            edge = problem.lower[strict]
            lower[strict] = np.clip(edge + tuning.EDGE_SHARE * (x[strict] - edge), lower[strict], upper[strict])
        if strict := problem.strict_upper:
            edge = problem.upper[strict]
            upper[strict] = np.clip(edge + tuning.EDGE_SHARE * (x[strict] - edge), lower[strict], upper[strict])
        return lower, upper

    def _keep_off_edges(self, row_lower: Array, row_upper: Array) -> None:
        strict = self.prepared.problem.role[self.sides // 2] == Role.STRICT_DOMAIN
        row_lower[strict] *= 1 - tuning.EDGE_SHARE
        row_upper[strict] *= 1 - tuning.EDGE_SHARE

    def landing(self, solution: Solution) -> Array:
        """The new x. A step that ends on a bound ends exactly there."""
        sub, (lower, upper) = self.subproblem, self.box
        d, n = solution.step[: len(lower)], len(lower)
        x = np.clip(sub.point(d), lower, upper)
        return np.where(d <= sub.lower[:n], lower, np.where(d >= sub.upper[:n], upper, x))

    def slacks(self, solution: Solution) -> Array:
        """By side, in the rows' own units."""
        slacks = np.zeros(len(self.request.sides))
        slacks[self.sides[self.soft]] = np.maximum(solution.step[len(self.point.x) :], 0) / self.weights[self.soft]
        return slacks

    def multipliers(self, solution: Solution) -> Array:
        """By row: y in f + y'rows. Empty if the engine gave none."""
        if not len(solution.multipliers):
            return NO_VALUES
        signed = solution.multipliers[: len(self.sides)] * self.weights * tangent_terms(self.point)[1][self.sides]
        multipliers = np.bincount(self.sides // 2, signed / self.unit, len(self.point.sizes))
        multipliers[0] = 1.0
        return multipliers


def tangent_terms(point: Point) -> tuple[Array, Array]:
    """By side, the tangent's value at the point, and the factor on the row's gradient."""
    excess, factor = point.prepared.distances.reshaped(point.excess)
    factor[1::2] *= -1
    return excess, factor
