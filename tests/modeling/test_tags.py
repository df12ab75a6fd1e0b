"""DCConstraint and tag: a split is kept, used as given, checked, and invisible to the rest of Pyomo."""

import copy
import pickle

import pyomo.environ as pyo
import pytest
from support import (
    CORNER,
    CORNER_COST,
    FIGURE_1,
    FREE,
    assert_solves,
    iterates,
    near,
    new_model,
    objective,
    solve,
    start,
    values,
)

import pyomo_dcscp as dc

# The first step on the two-variable example tells which split was used.
AUTOMATIC, TAGGED = near(FIGURE_1[0][0], 2e-4), near(FIGURE_1[1][0], 2e-4)


def first_step(m):
    return tuple(iterates(solve(m, algorithm="scp", max_iterations=1, load_solutions=False), m.x, m.y)[0])


def without_the_row(kind=pyo.ConcreteModel):
    m = kind()
    m.x = pyo.Var(bounds=(-3, 3), initialize=0)
    m.y = pyo.Var(bounds=(-2, 2), initialize=0)
    m.cost = pyo.Objective(rule=cost)
    return m


def cost(m):
    return -4 * m.x + m.y


def sides(m):
    """The split with surplus curvature, which the solver would never choose."""
    return m.x**2 + m.y**2 - 4, 2 * m.y**2


def sides_at_b(m, key):
    return sides(m) if key == "b" else pyo.Constraint.Skip


def untagged():
    m = without_the_row()
    m.limit = pyo.Constraint(expr=m.x**2 - m.y**2 <= 4)
    return m


def by_keywords():
    m = without_the_row()
    u, v = sides(m)
    m.limit = dc.DCConstraint(u=u, v=v)
    return m


def by_a_scalar_rule(kind=pyo.ConcreteModel):
    m = without_the_row(kind)
    m.limit = dc.DCConstraint(rule=sides)
    return m


def by_an_indexed_rule(kind=pyo.ConcreteModel):
    m = without_the_row(kind)
    m.limit = dc.DCConstraint(["a", "b"], rule=sides_at_b)
    return m


def by_tag():
    m = untagged()
    dc.tag(m.limit, *sides(m))
    return m


def by_tag_on_a_member_in_a_block():
    m = without_the_row()
    m.b = pyo.Block()
    m.b.limits = pyo.ConstraintList()
    m.b.limits.add(m.x + m.y <= 10)
    dc.tag(m.b.limits.add(m.x**2 - m.y**2 <= 4), *sides(m))
    return m


WAYS = [by_keywords, by_a_scalar_rule, by_an_indexed_rule, by_tag, by_tag_on_a_member_in_a_block]
COPIES = {
    "itself": lambda m: m,
    "clone": lambda m: m.clone(),
    "deepcopy": copy.deepcopy,
    "pickle": lambda m: pickle.loads(pickle.dumps(m)),
    "create_instance": lambda m: m.create_instance(),
}


def test_an_untagged_row_gets_the_tight_split():
    assert first_step(untagged()) == AUTOMATIC


@pytest.mark.parametrize("how", COPIES)
@pytest.mark.parametrize("build", WAYS)
def test_a_tag_is_used_as_given_on_any_copy(build, how):
    assert first_step(COPIES[how](build())) == TAGGED


@pytest.mark.parametrize("build", WAYS)
def test_the_tag_of_a_clone_refers_to_the_clone(build):
    original = build()
    clone = original.clone()
    original.y.fix(1)
    assert first_step(clone) == TAGGED
    assert_solves(clone, CORNER_COST)
    assert values(original) == [0, 1]


@pytest.mark.parametrize("build", [by_a_scalar_rule, by_an_indexed_rule])
def test_an_abstract_model_passes_its_tags_on(build):
    assert first_step(build(pyo.AbstractModel).create_instance()) == TAGGED


def test_skip_leaves_the_member_out():
    assert list(by_an_indexed_rule().limit) == ["b"]


def test_several_index_sets():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2], [3, 4], bounds=(0, 20))
    m.cost = pyo.Objective(expr=sum(m.x.values()))
    m.far = dc.DCConstraint([1, 2], [3, 4], rule=lambda m, i, j: ((i * j) ** 2, m.x[i, j] ** 2))
    assert_solves(m, 21)


@pytest.mark.parametrize("equality, value", [(False, 0), (True, 0.5)])
def test_equality_binds_both_ways(equality, value):
    m = new_model(x=(0, 3), y=(0, 3))
    m.cost = pyo.Objective(expr=(m.x - 1) ** 2 + (m.y - 2) ** 2)
    m.c = dc.DCConstraint(u=m.x**2, v=m.y**2, equality=equality)
    assert m.c.equality == equality
    assert_solves(m, value)


def test_equality_with_a_rule():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([2, 3], bounds=(0, 5))
    m.cost = pyo.Objective(expr=sum(m.x.values()))
    m.c = dc.DCConstraint([2, 3], rule=lambda m, i: (m.x[i] ** 2, i**2), equality=True)
    assert_solves(m, 5)


@pytest.mark.parametrize(
    "row",
    [lambda x, y: x**2 <= y**2 + 4, lambda x, y: y**2 - x**2 >= -4, lambda x, y: x**2 - y**2 + 6 <= 10],
    ids=["two sides", "other sign", "other constant"],
)
@pytest.mark.parametrize("order", [1, -1], ids=["u, v", "v, u"])
def test_a_tag_matches_up_to_sign_and_a_constant(row, order):
    m = without_the_row()
    m.limit = pyo.Constraint(expr=row(m.x, m.y))
    dc.tag(m.limit, *sides(m)[::order])
    assert first_step(m) == TAGGED


def test_a_second_tag_replaces_the_first():
    m = by_tag()
    dc.tag(m.limit, m.x**2, m.y**2)
    assert first_step(m) == AUTOMATIC


def test_a_tag_follows_a_mutable_param():
    m = without_the_row()
    m.surplus = pyo.Param(initialize=0, mutable=True)
    m.limit = dc.DCConstraint(u=m.x**2 + m.surplus * m.y**2 - 4, v=(1 + m.surplus) * m.y**2)
    assert first_step(m) == AUTOMATIC
    m.surplus = 1
    assert first_step(m) == TAGGED


def test_a_tag_on_a_maximised_objective():
    m = new_model(x=(0, 10))
    m.gain = pyo.Objective(expr=m.x**2, sense=pyo.maximize)
    dc.tag(m.gain, 2 * m.x**2, m.x**2)
    start(m, x=1)
    # Each step maximises the tangent of 2x^2 less x^2, which doubles x.
    assert iterates(assert_solves(m, 100, algorithm="scp"), m.x)[:4, 0] == near([2, 4, 8, 10], 1e-4)


def test_smooth_sides_that_are_not_quadratic():
    m = new_model(x=FREE, y=(0, 2))
    m.gain = pyo.Objective(expr=m.x, sense=pyo.maximize)
    m.c = dc.DCConstraint(u=pyo.exp(m.x), v=m.y**4 + m.y + 1)
    assert_solves(m, pyo.log(19))


def test_it_is_an_ordinary_constraint():
    m = by_keywords()
    start(m, x=3, y=1)
    assert isinstance(m.limit, pyo.Constraint)
    assert list(m.component_data_objects(pyo.Constraint)) == [m.limit]
    assert m.limit.uslack() == near(-4)
    m.limit.deactivate()
    assert_solves(m, -14)


@pytest.mark.parametrize("suffix", ["nl", "lp", "gms"])
def test_writers_see_no_difference(suffix, tmp_path):
    def written(m):
        m.write(str(tmp_path / f"model.{suffix}"))
        return (tmp_path / f"model.{suffix}").read_text()

    plain = without_the_row()
    u, v = sides(plain)
    plain.limit = pyo.Constraint(expr=u <= v)
    assert written(by_keywords()) == written(plain)
    assert written(by_tag()) == written(untagged())


@pytest.mark.parametrize("build", [by_keywords, by_tag])
def test_another_solver_solves_a_tagged_model(build):
    pytest.importorskip("pyscipopt")
    m = build()
    pyo.SolverFactory("scip_direct").solve(m, options={"display/verblevel": 0})
    assert objective(m) == near(CORNER_COST)
    start(m, x=0, y=0)
    assert first_step(m) == TAGGED


@pytest.mark.parametrize(
    "split",
    [lambda x, y: (x**2, 2 * y**2), lambda x, y: (x**2 + x, y**2), lambda x, y: (2 * x**2, 2 * y**2)],
    ids=["curvature", "slope", "factor"],
)
def test_a_tag_that_is_not_the_body_is_refused(split):
    m = untagged()
    with pytest.raises(ValueError, match="limit"):
        dc.tag(m.limit, *split(m.x, m.y))
    assert first_step(m) == AUTOMATIC


def test_only_constraints_and_objectives_take_tags():
    m = untagged()
    m.auxiliary = pyo.Expression(expr=m.x**2)
    with pytest.raises(ValueError, match="auxiliary"):
        dc.tag(m.auxiliary, m.x**2, 0)


NONCONVEX = {
    "concave": (lambda m: pyo.log(m.y + 3), "log(y + 3)"),
    "indefinite": (lambda m: m.x * m.y, "x*y"),
    "convex on part of the range": (lambda m: m.x**3, "x**3"),
    "found by sampling": (lambda m: pyo.exp(m.x * m.y), "x*y"),
}


@pytest.mark.parametrize("side", ["u", "v"])
@pytest.mark.parametrize("name", NONCONVEX)
def test_a_nonconvex_side_is_refused_and_the_term_named(name, side):
    term, text = NONCONVEX[name]
    m = without_the_row()
    m.bystander = pyo.Var(bounds=(0, 1))
    with pytest.raises(ValueError, match="limit") as refusal:
        m.limit = dc.DCConstraint(**{"u": m.x**2, "v": m.y**2} | {side: pyo.exp(m.bystander) + term(m)})
        solve(m)
    assert text in str(refusal.value)
    assert "bystander" not in str(refusal.value)


def test_a_nonconvex_side_of_an_objective_is_refused():
    m = new_model(x=(-3, 3))
    m.wavy = pyo.Objective(expr=pyo.sin(m.x) - m.x**2)
    with pytest.raises(ValueError, match="wavy") as refusal:
        dc.tag(m.wavy, pyo.sin(m.x), m.x**2)
        solve(m)
    assert "sin(x)" in str(refusal.value)


def test_a_side_that_is_convex_on_the_bounds_is_accepted():
    m = new_model(x=(0, 3), y=(1, 2))
    m.gain = pyo.Objective(expr=m.x, sense=pyo.maximize)
    m.c = dc.DCConstraint(u=m.x**3, v=2 * m.y**2)
    assert_solves(m, 2)


@pytest.mark.parametrize(
    "u", [lambda x: x**2 + pyo.cos(x), lambda x: pyo.log(pyo.cosh(x))], ids=["x^2 + cos x", "log cosh x"]
)
def test_a_convex_side_that_the_rules_cannot_prove_is_trusted(u):
    m = new_model(x=(-5, 5), y=(0.5, 1))
    m.gain = pyo.Objective(expr=m.x, sense=pyo.maximize)
    m.c = dc.DCConstraint(u=u(m.x), v=u(2.0) * m.y**2)
    start(m, x=0, y=0.9)
    assert_solves(m, 2, algorithm="scp")


def scaled(m):
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor.update([(m.x, 10), (m.y, 0.5), (m.limit, 3)])
    return pyo.TransformationFactory("core.scale_model").create_using(m, rename=False)


@pytest.mark.parametrize("build", [by_keywords, by_tag])
def test_a_tag_gives_way_after_scale_model(build):
    m = scaled(build())
    assert first_step(m) == near((20, -1), 2e-4)
    assert_solves(m, CORNER_COST)
    assert values(m) == near([10 * CORNER[0], 0.5 * CORNER[1]])


@pytest.mark.parametrize("build", [by_keywords, by_tag])
def test_explain_says_that_a_tag_gave_way(build):
    assert "tag" in str(dc.explain(scaled(build())))
    assert "rewritten" in str(dc.explain(scaled(build())))


@pytest.mark.parametrize("build", [by_keywords, by_tag])
def test_a_tag_gives_way_to_a_new_body(build):
    m = build()
    m.limit.set_value(m.x * m.y >= -2)
    assert_solves(m, -12 - 2 / 3)


@pytest.mark.parametrize("build", [by_keywords, by_tag])
def test_a_tag_goes_with_its_deleted_row(build):
    m = build()
    m.del_component(m.limit)
    assert_solves(m.clone(), -14)
    assert_solves(m, -14)
