"""The command that measures what an ingredient is worth."""

import pytest
from support import ROOT, run_python

from benchmarks.without import NAMES, without
from pyomo_dcscp.search.moves import MOVES

SCRIPT = """
import pyomo.environ as pyo, pyomo_dcscp, models.two_variables as example
results = pyo.SolverFactory('dcscp').solve(example.model)
print(*(record.subsolver for record in pyomo_dcscp.history(results)))
"""


def test_it_changes_a_script(tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    assert run_python(script).split()[0] != "polish"
    assert run_python("-m", "benchmarks.without", "convex_steps,quick_steps", script).split()[0] == "polish"


def test_all_can_be_switched_off_and_on_again():
    before = dict(MOVES)
    with without(*NAMES):
        assert not any(move.suits(None, None) for move in MOVES.values())
    assert MOVES == before


@pytest.mark.parametrize("name", NAMES)
def test_the_manual_says_what_each_is_for(name):
    assert f"`{name}`" in (ROOT / "docs" / "method.md").read_text(encoding="utf-8")
