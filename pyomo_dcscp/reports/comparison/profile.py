"""The performance profile of Dolan and Moré."""

from typing import TYPE_CHECKING

from pyomo_dcscp.reports.comparison.results import Comparison, times_to_best
from pyomo_dcscp.reports.plot import plain, pyplot

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def profile(comparison: Comparison) -> "Figure":
    """The share of models on which each solver ended at the best objective, within a factor of the fastest time."""
    ratios = times_to_best(comparison)
    models = len({row.model for row in comparison})
    end = 2 * max((ratio for wins in ratios.values() for ratio in wins), default=1)
    figure, axes = pyplot().subplots(figsize=(6, 4), layout="constrained")
    for solver, wins in ratios.items():
        shares = [100 * count / models for count in range(len(wins) + 1)]
        axes.step([1, *sorted(wins), end], [*shares, shares[-1]], where="post", label=plain(solver))
    axes.set_xscale("log")
    axes.set(xlim=(1, end), ylim=(0, 102))
    axes.set(xlabel="time, as a multiple of the fastest solver's", ylabel="models with the best objective found (%)")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    return figure
