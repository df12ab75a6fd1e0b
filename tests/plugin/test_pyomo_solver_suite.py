"""The generic solver tests that ship with Pyomo, run on this solver.

Pyomo expands them over its own solvers when their module is imported, so no solver can join afterwards. The undecorated
functions are taken from the closures that `parameterized` makes, which is why its version is pinned.
"""

import inspect

import pytest
from pyomo.contrib.solver.tests.solvers import test_solvers as upstream

from pyomo_dcscp.plugin.solver import Dcscp

SUITES = ["TestDualSignConvention", "TestSolvers", "TestLegacySolverInterface"]
FOR_HIGHS = ["test_node_limit"]  # it sets an option of that solver
FOR_THE_NL_WRITER = ["test_presolve_with_zero_coef", "test_external_function"]


def undecorated(suite):
    expansions = [member for name, member in vars(suite).items() if name.startswith("test_") and callable(member)]
    functions = {inspect.getclosurevars(expansion).nonlocals["func"] for expansion in expansions}
    return sorted(functions, key=lambda function: function.__name__)


CASES = [
    pytest.param(suite, function, id=f"{suite}.{function.__name__}")
    for suite in SUITES
    for function in undecorated(getattr(upstream, suite))
    if function.__name__ not in FOR_HIGHS + FOR_THE_NL_WRITER
]


def test_all_52_are_found():
    assert len(CASES) == 52


@pytest.mark.parametrize("suite, function", CASES)
def test_upstream(suite, function, monkeypatch):
    # Pyomo checks duals only for the solvers on this list.
    monkeypatch.setattr(upstream, "dual_solvers", [*upstream.dual_solvers, ("dcscp", Dcscp)])
    offered = {"self": getattr(upstream, suite)(), "name": "dcscp", "opt_class": Dcscp, "use_presolve": None}
    try:
        function(*(offered[name] for name in inspect.signature(function).parameters))
    except upstream.unittest.SkipTest as skip:
        pytest.fail(f"skipped: {skip}")
