"""What each kind of pickled data becomes again."""

from collections.abc import Callable
from typing import Any

from pyomo_dcscp.plugin.legacy_results import Results
from pyomo_dcscp.plugin.loader import Loader
from pyomo_dcscp.plugin.plain_data import Data, outcome_from, reading_from
from pyomo_dcscp.plugin.report import Gain, Iteration, Report
from pyomo_dcscp.plugin.solutions import Solution
from pyomo_dcscp.problem.rewriting import Rewriting
from pyomo_dcscp.verdicts.evidence import Record


def _report(data: Data) -> Report:
    reading, outcome = reading_from(data["reading"]), outcome_from(data["outcome"])
    report = Report(reading, outcome, Rewriting[data["rewriting"]], data["seconds"], data["log"])
    report.message, report.gains = data["message"], [Gain(*gain) for gain in data.get("gains", ())]
    return report


KINDS: dict[str, Callable[..., Any]] = {
    "results": lambda: Results.__new__(Results),  # Pyomo's own entries follow it in the pickle
    "loader": lambda report: Loader(None, report),
    "report": _report,
    "solution": Solution,
    "iteration": lambda index, record, reading: Iteration(index, Record(*record), reading_from(reading)),
}
