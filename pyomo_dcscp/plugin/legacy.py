"""The solver that pyomo.environ.SolverFactory('dcscp') returns. Pyomo's stock wrapper lets options outlive a call."""

import sys
from contextlib import ExitStack
from typing import Any

from pyomo.common.collections import Bunch
from pyomo.contrib.solver.common.config import TextIO_or_Logger
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.core.staleflag import StaleFlagManager

from pyomo_dcscp.plugin import availability
from pyomo_dcscp.plugin.options import checked, from_text
from pyomo_dcscp.plugin.solver import Dcscp

# Scripts pass these to solvers that work through files or need telling to use the start. They change nothing here.
WITHOUT_EFFECT = ("warmstart", "keepfiles", "symbolic_solver_labels", "file_determinism", "solver_io", "io_options")
KEYWORDS = ("tee", "load_solutions", "logfile", "options", "options_string", "suffixes", "report_timing", "timelimit")


class LegacyDcscp:
    """Sequential convex programming for problems whose constraints are differences of convex functions."""

    name = type = "dcscp"

    def __init__(self, options: Any = None, **keywords: Any) -> None:
        # An error raised here would be logged and turned into an UnknownSolver, so options are checked by `solve`.
        self.options = Bunch()
        self.options.update({name: value for name, value in keywords.items() if name not in WITHOUT_EFFECT})
        self.set_options(options or {})

    def __enter__(self) -> "LegacyDcscp":
        return self

    def __exit__(self, *_: Any) -> None:
        pass

    def available(self, exception_flag: bool = True) -> bool:
        if exception_flag:
            availability.require_engines()
        return availability.has_engines()

    def license_is_valid(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return availability.version()

    def warm_start_capable(self) -> bool:
        return True

    def default_variable_value(self) -> None:
        return None

    def set_options(self, options: Any) -> None:
        self.options.update(_as_dict(options))

    def config_block(self, init: bool = False) -> Any:
        from pyomo.scripting.solve_config import default_config_block

        return default_config_block(self, init)[0]

    def solve(
        self,
        model: Any,
        *,
        tee: Any = False,
        load_solutions: bool = True,
        logfile: Any = None,
        options: Any = None,
        options_string: str = "",
        suffixes: Any = None,
        report_timing: bool = False,
        **keywords: Any,
    ) -> Any:
        """Any option may be a keyword too. Those given here last for this call."""
        chosen: dict[str, Any] = {}
        keywords = {name: value for name, value in keywords.items() if name not in WITHOUT_EFFECT and value is not None}
        for layer in (self.options, options_string, options or {}, keywords.pop("solver_options", {}), keywords):
            chosen |= checked(_as_dict(layer), others=KEYWORDS + WITHOUT_EFFECT)
        availability.require_engines()
        from pyomo_dcscp.plugin import driver, legacy_results

        StaleFlagManager.mark_all_as_stale()
        with ExitStack() as files:
            streams = TextIO_or_Logger(tee or False)
            if logfile is not None:
                streams.append(files.enter_context(open(logfile, "w", encoding="utf-8")))
            report = driver.solve(model, chosen, streams)
        if report_timing:
            sys.stdout.write(f"{report.seconds:12.2f} seconds required for dcscp\n")
        return legacy_results.deliver(model, report, load_solutions, suffixes or ())


def _as_dict(options: Any) -> dict[str, Any]:
    return from_text(options) if isinstance(options, str) else dict(options.items())


def register() -> None:
    """In both of Pyomo's factories. Pyomo's own tests and scripts know the newer interface as '<name>_v2'."""
    doc = "Sequential convex programming with DC constraints"
    for legacy_name in ("dcscp_v2", "dcscp"):
        SolverFactory.register("dcscp", legacy_name=legacy_name, doc=doc)(Dcscp, LegacyDcscp)
