"""The rows as linear steps see them: without the variables that are pinned, or that an equality defines.

In w = q y, the row and w both go, and the other rows get the tangent of q y in place of w. So a pooling problem's LP is
a fifth of the size, and its iterates meet these equalities exactly. The defining row then stands for the bounds of w.
"""

import numpy as np
from scipy import sparse

from pyomo_dcscp.linalg.arrays import NO_INDICES, ByRow, ByVariable, Floats, Indices, VariableMask, add_up
from pyomo_dcscp.problem.prepared.pieces import Piece
from pyomo_dcscp.problem.prepared.point import Point
from pyomo_dcscp.problem.sides import row_of
from pyomo_dcscp.problem.smooth import Limits, Role, SmoothProblem

FILL = 1.5  # of the entries; if the substitution would leave more, it is not made


class Condensed:
    """Row 0 is the objective. Each cone is one more row, after the problem's own."""

    def __init__(self, start: Point, limits: Limits) -> None:
        self._prepared, problem = start.prepared, start.prepared.problem
        self._limits, hessians, cones = limits, problem.tape.hessians, problem.cones
        is_free = limits.lower < limits.upper
        both = is_free[hessians.rows] & is_free[hessians.columns]
        is_curved = np.zeros(problem.n, dtype=bool)
        is_curved[np.concatenate([hessians.rows[both], hessians.columns[both], cones.members])] = True
        rows, variables = _definitions(problem, limits, is_free & ~is_curved)
        self._substitute(is_free, rows, variables)
        pattern = self._matrix(np.random.default_rng(0).uniform(1, 2, len(problem.tape.gradients.rows)), start.x + 1)
        if (condensed := self._condensed(pattern)).nnz > FILL * pattern.nnz:
            self._substitute(is_free, NO_INDICES, NO_INDICES)
            condensed = self._condensed(pattern)

        self.is_curved = is_curved[self.columns]
        is_soft = np.append(problem.is_curved, np.ones(len(cones.heads), dtype=bool))
        is_soft[row_of(problem.optional)] = True
        self.is_soft = is_soft | (pattern[:, self.defined].sum(axis=1) != 0)  # by row: its tangent may be wrong
        self.has_entries = np.diff(condensed.indptr) > 0

    def _substitute(self, is_free: VariableMask, rows: Indices, variables: Indices) -> None:
        forms = self._prepared.problem.forms
        self.defining, self.defined = rows, variables
        self._coefficients = np.array([forms[row].linear[i] for row, i in zip(rows.tolist(), variables.tolist())])
        self.columns = np.setdiff1d(np.flatnonzero(is_free), variables)

    def point(self, x: ByVariable) -> Point:
        """With each defined variable at its definition, even beyond its bounds."""
        point = Point(self._prepared, x)
        if not len(self.defined):
            return point
        x = point.x.copy()
        x[self.defined] += (self._limits.row_upper - point.here.values)[self.defining] / self._coefficients
        return Point(self._prepared, x)

    def room(self, point: Point) -> tuple[Floats, Floats]:
        """By row: how far its value must rise, and how far it may. A max is taken on its active piece."""
        problem, limits, values = self._prepared.problem, self._limits, point.here.values
        row_lower = limits.row_lower.copy()
        if problem.choices:
            ties = row_of(problem.optional)
            row_lower[ties] = Piece.at(point, branched=False).limits.row_lower[ties]
        below, above = row_lower - values, limits.row_upper - values
        below[self.defining], above[self.defining] = ((end - point.x)[self.defined] for end in limits[:2])
        in_cones = point.x[problem.cones.heads] - np.sqrt(problem.cones.dot(point.x, point.x))
        return np.append(below, np.full(len(in_cones), -np.inf)), np.append(above, in_cones)

    def sizes(self, point: Point) -> Floats:
        sizes = np.append(point.row_sizes, point.step_units[self._prepared.problem.cones.heads])
        sizes[self.defining] = point.step_units[self.defined]
        return sizes

    def slopes(self, point: Point) -> sparse.csr_array:
        return self._condensed(self._matrix(point.here.jacobian, point.x))

    def multipliers(self, point: Point, own: Floats) -> ByRow:
        """Those of the problem's rows, from those of these."""
        multipliers = np.append(1.0, own[1 : len(self._prepared.problem.forms)])
        on_bounds, multipliers[self.defining] = own[self.defining], 0.0
        forces = (multipliers @ point.here.jacobian_matrix)[self.defined] + on_bounds
        multipliers[self.defining] = -forces / self._coefficients
        return multipliers

    def _matrix(self, jacobian: Floats, x: ByVariable) -> sparse.csr_array:
        problem = self._prepared.problem
        gradients, (heads, members, owner), count = problem.tape.gradients, problem.cones, len(problem.forms)
        lengths = np.maximum(np.sqrt(problem.cones.dot(x, x)), 1e-300)
        rows = np.concatenate([gradients.rows, count + owner, count + np.arange(len(heads))])
        values = np.concatenate([jacobian, x[members] / lengths[owner], -np.ones(len(heads))])
        columns = np.concatenate([gradients.columns, members, heads])
        return sparse.csr_array((values, (rows, columns)), shape=(count + len(heads), problem.n))

    def _condensed(self, matrix: sparse.csr_array) -> sparse.csr_array:
        """By the chain rule."""
        kept = matrix[:, self.columns]
        if not len(self.defined):
            return kept
        through = matrix[:, self.defined]
        through.data[through.indptr[self.defining]] += 1.0  # so that a defining row is left with its variable's slopes
        return kept - through @ sparse.csr_array(kept[self.defining] / self._coefficients[:, None])


def _definitions(problem: SmoothProblem, limits: Limits, may_go: VariableMask) -> tuple[Indices, Indices]:
    """Curved equalities that have just one of these variables, and that variable, which no other of them has."""
    gradients, layout = problem.tape.gradients, problem.tape.layout
    may_go = may_go & ~problem.is_discrete
    may_go[gradients.columns[problem.role[gradients.rows] != Role.USER]] = False
    may_go[np.concatenate([layout.quadratic.i, layout.quadratic.j, problem.cones.heads])] = False
    may_go[layout.linear.i[layout.linear.form < layout.outputs.start]] = False
    is_equality = problem.is_curved & (limits.row_lower == limits.row_upper)
    is_candidate = is_equality[gradients.rows] & may_go[gradients.columns]
    rows, columns = gradients.rows[is_candidate], gradients.columns[is_candidate]
    ones = np.ones(len(rows))
    is_sole = (add_up(rows, ones, len(is_equality))[rows] == 1) & (add_up(columns, ones, problem.n)[columns] == 1)
    return rows[is_sole], columns[is_sole]
