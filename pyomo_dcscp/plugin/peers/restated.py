"""A problem as a new Pyomo model, in units in which its numbers are near 1. A solver's tolerances are absolute."""

from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import MaxExpression
from pyomo.mpec import Complementarity, complements

from pyomo_dcscp.bridge.writer import write_forms
from pyomo_dcscp.expressions.forms import Form
from pyomo_dcscp.linalg.arrays import ByRow, ByVariable
from pyomo_dcscp.problem.problem import Branch, Problem


class Restated(NamedTuple):
    """Variable i is `units[i]` times x[i]. Each row is divided by its unit, the objective less `origin` too."""

    problem: Problem
    units: ByVariable
    row_units: ByRow
    origin: float

    def by_name(self, x: ByVariable) -> dict[str, float]:
        return {f"x[{i}]": value for i, value in enumerate((x / self.units).tolist())}

    def point(self, by_name: dict[str, float]) -> ByVariable:
        return self.units * np.array([by_name.get(f"x[{i}]", np.nan) for i in range(self.problem.n)])

    def objective(self, value: float) -> float:
        """The problem's own, from the model's."""
        return value * float(self.row_units[0]) + self.origin

    def model(self) -> Any:
        problem, m = self.problem, pyo.ConcreteModel()
        lower, upper, is_integer = (
            (problem.lower / self.units).tolist(),
            (problem.upper / self.units).tolist(),
            problem.is_integer,
        )
        m.x = pyo.Var(
            range(problem.n),
            within=lambda _, i: pyo.Integers if is_integer[i] else pyo.Reals,
            bounds=lambda _, i: (lower[i], upper[i]),
        )
        variables = [x if unit == 1 else unit * x for x, unit in zip(m.x.values(), self.units.tolist())]
        cost = problem.forms[0].plus(Form(-self.origin))
        forms = [form.times(1 / unit) for form, unit in zip([cost, *problem.forms[1:]], self.row_units.tolist())]
        bodies = write_forms(problem.graph, forms, variables)
        m.cost, m.rows = pyo.Objective(expr=bodies[0]), pyo.ConstraintList()
        products = {pair.row for pair in problem.pairs}
        ends = ((end / self.row_units).tolist() for end in (problem.row_lower, problem.row_upper))
        for row, (body, lo, hi) in enumerate(zip(bodies, *ends)):
            if not (forms[row].is_constant or row in products or (lo, hi) == (-np.inf, np.inf)):
                m.rows.add(body == lo if lo == hi else (lo, body, hi))

        def gap(branch: Branch) -> Any:
            """How far the branch is from holding. Only a free row can lie beyond its level."""
            distance = branch.sign * (bodies[branch.number] - branch.level / float(self.row_units[branch.number]))
            is_free = np.isinf([problem.row_lower[branch.number], problem.row_upper[branch.number]]).all()
            return MaxExpression((distance, 0)) if is_free else distance

        m.pairs = Complementarity(
            range(len(problem.pairs)), rule=lambda _, k: complements(*(gap(own) >= 0 for own in problem.pairs[k][1:3]))
        )
        m.zero, m.sets = pyo.VarList(bounds=(0, 0)), pyo.Block(range(len(problem.ordered_sets)))
        for block, (members, level, starts) in zip(m.sets.values(), problem.ordered_sets):
            inside = members[starts[0] : starts[-1] + level]
            for i in set(members) - set(inside) - {-1}:
                m.rows.add(m.x[i] == 0)
            own = [m.x[i] if i >= 0 else m.zero.add() for i in inside]
            block.set = pyo.SOSConstraint(rule=lambda _, own=own: own, sos=level)
        return m
