"""What the solver cannot take is refused by name, and never solved as some other model."""

from math import inf, nan

import pyomo.environ as pyo
import pytest
from pyomo.core.base.block import BlockData, declare_custom_block
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements
from pyomo.network import Arc, Port
from support import FREE, assert_proven_infeasible, assert_solves, message, new_model, snapshot, solve, start, values


@declare_custom_block("Gadget", new_ctype=True)
class GadgetData(BlockData):
    """A kind of component that the solver has never seen."""


@pytest.fixture
def m():
    """A sound model, with the value 1, for each test to spoil."""
    m = new_model(x=(1, 4), y=(0, 4))
    m.cost = pyo.Objective(expr=m.x**2 + m.y)
    return m


def refusal(m, name, **options):
    """The text of the error, in lower case, which must name the culprit."""
    before = values(m)
    with pytest.raises(ValueError, match=name) as caught:
        solve(m, **options)
    assert values(m) == before
    return str(caught.value).lower()


@pytest.mark.parametrize("values", [(0, 10, 2), (0.5, 3.5, 1)], ids=["even", "halves"])
def test_a_domain_that_is_no_range_of_integers(m, values):
    m.culprit = pyo.Var(within=pyo.RangeSet(*values))
    m.c = pyo.Constraint(expr=m.x >= m.culprit)
    assert "integer or binary" in refusal(m, "culprit")


def test_discrete_variables_that_are_fixed_or_unused_are_accepted(m):
    m.switch = pyo.Var(within=pyo.Binary)
    m.unused = pyo.Var(within=pyo.Integers)
    m.c = pyo.Constraint(expr=m.x >= 2 * m.switch)
    m.switch.fix(1)
    assert_solves(m, 4)


def disjunction(m):
    m.culprit = Disjunction(expr=[[m.x >= 2], [m.y >= 2]])


def lone_disjunct(m):
    m.culprit = Disjunct()
    m.culprit.c = pyo.Constraint(expr=m.x >= 2)


def special_ordered_set(m):
    m.z = pyo.Var([1, 2], bounds=(0, None))
    m.culprit = pyo.SOSConstraint(var=m.z, sos=1)


def logical_constraint(m):
    m.flag = pyo.BooleanVar([1, 2])
    m.culprit = pyo.LogicalConstraint(expr=m.flag[1].implies(m.flag[2]))


def unexpanded_arc(m):
    m.outlet, m.inlet = Port(initialize={"flow": m.x}), Port(initialize={"flow": m.y})
    m.culprit = Arc(source=m.outlet, destination=m.inlet)


def unknown_component(m):
    m.culprit = Gadget()  # noqa: F821  (made by declare_custom_block)


def second_objective(m):
    m.culprit = pyo.Objective(expr=-m.x)


COMPONENTS = [
    lone_disjunct,
    special_ordered_set,
    logical_constraint,
    unexpanded_arc,
    unknown_component,
    second_objective,
]


@pytest.mark.parametrize("spoil", [disjunction, *COMPONENTS])
def test_an_active_component_that_cannot_be_solved(m, spoil):
    spoil(m)
    refusal(m, "culprit")


@pytest.mark.parametrize("spoil", COMPONENTS)
def test_the_same_component_deactivated(m, spoil):
    spoil(m)
    m.culprit.deactivate()
    assert_solves(m, 1)


def test_a_culprit_deep_in_blocks_is_named_in_full(m):
    m.plant = pyo.Block([1, 2])
    m.plant[2].unit = unit = pyo.Block()
    unit.count = pyo.Var(["a", "b"], within=pyo.RangeSet(0, 10, 2))
    unit.c = pyo.Constraint(expr=m.x >= unit.count["b"])
    refusal(m, r"plant\[2\]\.unit\.count\[b\]")


def test_a_derivative_before_discretization(m):
    m.t = ContinuousSet(bounds=(0, 1))
    m.level = pyo.Var(m.t)
    m.culprit = DerivativeVar(m.level)
    m.c = pyo.Constraint(m.t, rule=lambda m, t: m.culprit[t] == m.x)
    assert "discreti" in refusal(m, "culprit")


def test_an_integral_before_discretization(m):
    m.t = ContinuousSet(bounds=(0, 1))
    m.culprit = Integral(m.t, wrt=m.t, rule=lambda m, t: t**2 * m.x)
    m.c = pyo.Constraint(expr=m.culprit >= 1)
    assert "discreti" in refusal(m, "culprit")


def external(m):
    m.black_box = pyo.ExternalFunction(lambda x: x**2)
    return m.black_box(m.x)


def parameter(m, **keywords):
    m.p = pyo.Param(mutable=True, within=pyo.Any, **keywords)
    return m.p


def fixed(m, value):
    m.y.fix(value)
    return m.y


TERMS = {
    "external function with no gradient": external,
    "Expr_if on no comparison": lambda m: pyo.Expr_if(m.x, m.x, m.y),
    "floor": lambda m: pyo.floor(m.x),
    "ceil": lambda m: pyo.exp(pyo.ceil(m.x)),
    "NaN coefficient": lambda m: parameter(m, initialize=nan) * m.x,
    "NaN constant": lambda m: m.x + parameter(m, initialize=nan),
    "NaN inside a function": lambda m: pyo.exp(parameter(m, initialize=nan) * m.x),
    "infinite coefficient": lambda m: parameter(m, initialize=inf) * m.x**2,
    "text for a number": lambda m: parameter(m, initialize="three") * m.x,
    "division by a fixed zero": lambda m: m.x / fixed(m, 0),
    "log of a fixed zero": lambda m: m.x + pyo.log(fixed(m, 0)),
    "root of a negative Param": lambda m: m.x * parameter(m, initialize=-1) ** 0.5,
}


@pytest.mark.parametrize("name", TERMS)
def test_a_bad_term_in_a_row(m, name):
    m.culprit = pyo.Constraint(expr=TERMS[name](m) <= 3)
    refusal(m, "culprit")


@pytest.mark.parametrize("name", TERMS)
def test_a_bad_term_in_the_objective(m, name):
    m.cost.deactivate()
    m.culprit = pyo.Objective(expr=TERMS[name](m))
    refusal(m, "culprit")


def test_steps_and_branches_of_constants_are_accepted(m):
    p = parameter(m, initialize=2.5)
    m.c = pyo.Constraint(expr=m.x >= pyo.floor(p))
    m.d = pyo.Constraint(expr=pyo.Expr_if(p >= 0, m.y, m.x) >= 1)
    assert_solves(m, 5)


@pytest.mark.parametrize("row", [lambda x, p: p * x <= 3, lambda x, p: x <= p], ids=["coefficient", "bound"])
def test_a_param_with_no_value(m, row):
    m.culprit = pyo.Param(mutable=True)
    m.c = pyo.Constraint(expr=row(m.x, m.culprit))
    refusal(m, "culprit")


def test_a_variable_fixed_with_no_value(m):
    m.culprit = pyo.Var()
    m.culprit.fix()
    m.c = pyo.Constraint(expr=m.x >= m.culprit)
    refusal(m, "culprit")


def test_nan_as_the_bound_of_a_row(m):
    m.culprit = pyo.Constraint(expr=m.x <= parameter(m, initialize=nan))
    refusal(m, "culprit")


def test_nan_as_the_bound_of_a_variable(m):
    m.culprit = pyo.Var(bounds=(0, parameter(m, initialize=nan)))
    m.c = pyo.Constraint(expr=m.x >= m.culprit)
    refusal(m, "culprit")


def test_infinite_bounds_are_no_bounds(m):
    m.y.setub(inf)
    m.c = pyo.Constraint(expr=m.x * m.y <= parameter(m, initialize=inf))
    assert_solves(m, 1)


@pytest.mark.parametrize("value", [nan, inf])
def test_a_start_that_is_no_number_is_replaced(value):
    m = new_model(x=FREE)
    m.cost = pyo.Objective(expr=(m.x**2 - 1) ** 2)
    start(m, x=value)
    assert_solves(m, 0)


def test_a_complementarity_with_three_bounds(m):
    m.culprit = Complementarity(expr=complements(pyo.inequality(1, m.x, 2), m.y >= 0))
    refusal(m, "culprit")


def test_an_abstract_model():
    m = pyo.AbstractModel()
    m.x = pyo.Var()
    with pytest.raises(ValueError, match="create_instance"):
        solve(m)


def crossed_bounds(m):
    m.culprit = pyo.Var(bounds=(2, 1))
    m.c = pyo.Constraint(expr=m.x * m.culprit >= 1)


def crossed_range(m):
    m.culprit = pyo.Constraint(expr=(parameter(m, initialize=3), m.x * m.y, 2))


def false_constant_row(m):
    m.culprit = pyo.Constraint(expr=parameter(m, initialize=0) * m.x >= 1)


def row_declared_infeasible(m):
    m.culprit = pyo.Constraint(rule=lambda m: pyo.Constraint.Infeasible)


@pytest.mark.parametrize("spoil", [crossed_bounds, crossed_range, false_constant_row, row_declared_infeasible])
def test_plain_contradictions_are_proven_infeasibility(m, spoil):
    spoil(m)
    before = snapshot(m)
    results = solve(m)
    assert_proven_infeasible(results)
    assert "culprit" in message(results)
    assert snapshot(m) == before


@pytest.mark.parametrize("as_keyword", [True, False], ids=["keyword", "options"])
@pytest.mark.parametrize(
    "wrong, right",
    [
        ("max_iteration", "max_iterations"),
        ("tolerence", "tolerance"),
        ("algoritm", "algorithm"),
        ("sub_solver", "subsolver"),
    ],
)
def test_a_misspelt_option_names_the_nearest(m, wrong, right, as_keyword):
    assert right in refusal(m, wrong, **({wrong: 1} if as_keyword else {"options": {wrong: 1}}))


@pytest.mark.parametrize(
    "name, wrong, right",
    [("algorithm", "relax", "relaxed"), ("algorithm", "spc", "scp"), ("subsolver", "clarable", "clarabel")],
)
def test_a_misspelt_choice_names_the_nearest(m, name, wrong, right):
    assert right in refusal(m, name, **{name: wrong})


@pytest.mark.parametrize(
    "name, value",
    [
        ("tolerance", -1),
        ("tolerance", nan),
        ("tolerance", "tight"),
        ("feasibility_tolerance", -1e-6),
        ("max_iterations", -1),
        ("max_iterations", 2.5),
        ("penalty", 0),
        ("penalty", inf),
        ("penalty_growth", 0.5),
        ("proximal", -1),
        ("polish", "perhaps"),
        ("subsolver", 3),
        ("starts", 0),
        ("starts", "many"),
        ("seed", "lucky"),
        ("workers", 0),
        ("executor", "threads"),
        ("callback", 3),
        ("time_limit", -1),
    ],
)
def test_a_bad_value_names_its_option(m, name, value):
    refusal(m, name, **{name: value})
