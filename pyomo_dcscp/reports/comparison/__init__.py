"""One model under several solvers. The three names below are public; the modules of this package are not."""

from pyomo_dcscp.reports.comparison.contest import compare
from pyomo_dcscp.reports.comparison.results import Comparison, Row

__all__ = ["Comparison", "Row", "compare"]
