import pytest

from benchmarks import library

# As MINLPLib's Pyomo files are laid out.
FILE = """
from pyomo.environ import *
model = m = ConcreteModel()
m.x1 = Var(within=Reals, bounds=(-2, 2), initialize=0.9)
m.obj = Objective(sense=minimize, expr=(m.x1**2 - 1)**2 + 0.5*m.x1)
"""


@pytest.mark.parametrize(("flags", "best"), [([], "100.0%"), (["--keep-starts"], "0.0%")])
def test_a_folder_and_a_solu_file_give_a_table(tmp_path, capsys, flags, best):
    (tmp_path / "wells.py").write_text(FILE)
    (tmp_path / "unlisted.py").write_text(FILE)
    (solu := tmp_path / "minlplib.solu").write_text("=opt=  wells  -0.514754\n=bestdual= unlisted -9\n=inf= other\n")
    library.main([str(tmp_path), str(solu), "--picture", str(tmp_path / "p.png"), *flags])
    assert capsys.readouterr().out.splitlines()[2].replace("|", " ").split()[:4] == ["dcscp", "1", best, "100.0%"]
    assert (tmp_path / "p.png").stat().st_size > 0
