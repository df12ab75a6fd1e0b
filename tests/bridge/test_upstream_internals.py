"""The private attributes of Pyomo, its SCIP interface and Dask that we rely on. A failure here names what changed."""

import pyomo.environ as pyo
from distributed import Client
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.mpec import Complementarity, complements
from pyomo.opt import SolverResults
from support import build, new_model

from pyomo_dcscp.bridge import pyomo_internals as internals


def test_a_variable_keeps_its_bounds_as_written():
    m = new_model(x=(None, 1))
    m.p = pyo.Param(mutable=True)
    m.x.setlb(m.p)
    (lower,), (upper,) = internals.written_bounds([m.x])
    assert lower is m.p and upper == 1


def test_a_node_applies_its_own_operation():
    assert internals.apply_operation(new_model(x=(0, 1)).x ** 2, [3, 2]) == 9


def test_a_complementarity_keeps_its_sides():
    m = new_model(x=(0, 1), y=(0, 1))
    m.pair = Complementarity(expr=complements(m.x >= 0, m.y >= 1))
    assert len(internals.sides_of_condition(m.pair)) == 2
    assert [side[0] for side in internals.canonical_sides(m.pair)] == [0, 1]


def test_results_are_loaded_through_their_symbols():
    m, results, symbols = new_model(x=(0, 1)), SolverResults(), SymbolMap()
    symbols.addSymbol(m.x, "s")
    solution = results.solution.add()
    solution.variable["s"] = {"Value": 0.5}
    internals.attach_symbols(results, solution, symbols)
    m.solutions.load_from(results)
    assert m.x.value == 0.5


def test_scips_interface_lets_a_point_in():
    """For peers/solvers.py."""
    m, solver, seen = build(lambda x, y: x + y, x=(0, 1), y=(0, 1)), pyo.SolverFactory("scip_direct"), {}
    solver.config.warmstart_discrete_vars = True
    solver._mipstart = lambda: seen.update(vars(solver))
    solver.solve(m, options={"display/verblevel": 0})
    assert seen.keys() >= {"_solver_model", "_pyomo_var_to_solver_var_map", "_obj_var", "_objective"}


def test_dasks_executor_knows_its_client():
    """For search/workers.py."""
    with Client(processes=False, n_workers=0, dashboard_address=None) as client:
        assert client.get_executor()._client is client
