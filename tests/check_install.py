"""Install the last commit from a wheel and from a git URL, and run the README's first example outside the checkout."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def run(*command, cwd):
    subprocess.run([str(word) for word in command], cwd=cwd, check=True)


def check(requirement, example, folder):
    print(f"Installing {requirement}", flush=True)
    folder.mkdir()
    scripts = folder / "venv" / "bin"
    run(sys.executable, "-m", "venv", "venv", cwd=folder)
    run(scripts / "python", "-m", "pip", "install", "--quiet", requirement, cwd=folder)
    (folder / "example.py").write_text(example)
    run(scripts / "python", "-I", "example.py", cwd=folder)
    run(scripts / "pyomo-dcscp", "--help", cwd=folder)
    assert list(folder.glob("venv/lib/*/site-packages/pyomo_dcscp/py.typed")), "py.typed was not installed"


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # A fresh clone, so that stale build products in the checkout cannot reach the wheel.
        run("git", "clone", "--quiet", ROOT, "source", cwd=folder)
        example = re.search(r"```python\n(.*?)```", (folder / "source" / "README.md").read_text(), re.DOTALL)[1]
        run(sys.executable, "-m", "venv", "builder", cwd=folder)
        run(folder / "builder/bin/python", "-m", "pip", "wheel", "--quiet", "--no-deps", "./source", cwd=folder)
        (wheel,) = folder.glob("*.whl")
        check(wheel, example, folder / "from-wheel")
        check(f"git+{ROOT.as_uri()}", example, folder / "from-git")
    print("Both installations ran the example.")


if __name__ == "__main__":
    main()
