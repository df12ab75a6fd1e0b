"""Pictures of a solve. matplotlib is optional, so it is imported only when a figure is made."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pyomo_dcscp.plugin.report import Gain, Report, history, report_of
from pyomo_dcscp.reports.plane import Plane

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

GRID = 90  # points along each side of the plane: smoother outlines against drawing time
INNER_SETS = 4  # later ones hide each other as the path settles
ZOOM = 20  # a bound further away than this many path widths is left out of view
NEGLIGIBLE = 1e-10  # the logarithmic axes turn linear below this, so that zero has a place
PATH, FEASIBLE, POLISH = "#1f4e79", "#d5e8d0", "#d95f02"


def plot(results: Any) -> "Figure":
    """Objective, violation, step and penalty by iteration, for the results of a dcscp solve.

    A model with two free variables also gets its feasible set, the first convex inner sets and the path. A search
    also gets the best objective against time, and the local optima that its runs ended in.
    """
    report, records = report_of(results), history(results)
    layout = [["objective", "violation"], ["step", "penalty"]]
    widths = [1.0, 1.0]
    if report.reading.has_a_plane:
        layout, widths = [["plane", *row] for row in layout], [2.2, *widths]
    is_a_search = report.outcome.runs > 1 or report.reading.problem.is_mixed_integer
    if more := ["time"] * (is_a_search and bool(report.gains)) + ["optima"] * bool(report.outcome.optima):
        layout, widths = [[*layout[0], more[0]], [*layout[1], more[-1]]], [*widths, 1.4]
    figure = pyplot().figure(figsize=(2.7 * sum(widths), 4.8), layout="constrained")
    panels = figure.subplot_mosaic(layout, width_ratios=widths)
    for quantity in ("objective", "violation", "step", "penalty"):
        _draw_progress(panels[quantity], records, quantity)
    if "plane" in panels:
        _draw_plane(panels["plane"], Plane(report))
    if "time" in panels:
        _draw_gains(panels["time"], report)
    if "optima" in panels:
        _draw_optima(panels["optima"], report.figures["local_optima"])
    return figure


def pyplot() -> Any:
    try:
        import matplotlib.pyplot
    except ImportError as error:
        raise ImportError("Pictures need matplotlib: pip install matplotlib (the extra [plot]).") from error
    return matplotlib.pyplot


def plain(name: str) -> str:
    """The name, kept from being typeset as mathematics."""
    return name.replace("$", r"\$")


def _draw_progress(axes: "Axes", records: Sequence[Any], quantity: str) -> None:
    axes.set(title=quantity, xlabel="iteration")
    if quantity == "penalty":
        records = [record for record in records if record.penalty]
    if not records:
        axes.text(0.5, 0.5, "none", ha="center", color="gray", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    index = np.array([record.index for record in records])
    values = np.array([getattr(record, quantity) for record in records], dtype=float)
    polish = np.array([record.subsolver == "polish" for record in records])
    axes.plot(index, values, ".-", color=PATH)
    if polish.any():
        axes.plot(index[polish], values[polish], "D", color=POLISH, markersize=4, label="polish")
        if quantity == "objective":
            axes.legend(fontsize="small")
    if quantity == "penalty":
        axes.set_yscale("log")
        axes.tick_params(axis="y", which="minor", labelleft=False)
        axes.set_ylim(values.min() / 10, values.max() * 10)
    elif quantity != "objective":
        axes.set_yscale("symlog", linthresh=NEGLIGIBLE)
        axes.set_ylim(-NEGLIGIBLE / 2, 10 * values[np.isfinite(values)].max(initial=1e3 * NEGLIGIBLE))
        axes.locator_params(axis="y", numticks=6)
    axes.set_xlim(0.5, index[-1] + 0.5)
    axes.locator_params(axis="x", integer=True, min_n_ticks=1, nbins=5)
    axes.grid(alpha=0.3)


def _draw_gains(axes: "Axes", report: Report) -> None:
    """A poor first point or a weak bound would flatten the rest, so the view may leave them out."""
    gains = [*report.gains, Gain(report.seconds, report.gains[-1].objective, report.outcome.bound, "")]
    seconds, values, bounds = (np.array([gain[k] for gain in gains], dtype=float) for k in range(3))
    axes.plot(seconds, values, ".-", color=PATH, drawstyle="steps-post", markevery=slice(-1), label="best")
    if np.isfinite(bounds).any():
        axes.plot(seconds, bounds, "--", color=POLISH, drawstyle="steps-post", marker="_", label="bound")
        axes.legend(fontsize="small")
    shown = np.append(values, bounds)
    reach = ZOOM / 4 * np.median(np.abs(values[:-2] - values[-1])) if len(values) > 2 else np.inf
    shown = shown[np.abs(shown - values[-1]) <= reach]
    if margin := 0.08 * np.ptp(shown):
        axes.set_ylim(shown.min() - margin, shown.max() + margin)
    axes.set(title="best objective", xlabel="seconds", xlim=(0, report.seconds))
    axes.grid(alpha=0.3)


def _draw_optima(axes: "Axes", optima: Sequence[dict[str, Any]]) -> None:
    objectives = [optimum["objective"] or 0 for optimum in optima]
    counts = [optimum["count"] for optimum in optima]
    axes.hlines(objectives, 0, counts, color=PATH)
    axes.plot(counts, objectives, "o", color=PATH, markersize=4)
    axes.plot(counts[:1], objectives[:1], "*", color=POLISH, markersize=13, label="best")
    axes.set(title="local optima", xlabel="runs that ended there", ylabel="objective", xlim=(0, 1.15 * max(counts)))
    axes.locator_params(axis="x", integer=True, nbins=5)
    axes.legend(fontsize="small", loc="center right")


def _draw_plane(axes: "Axes", plane: Plane) -> None:
    from matplotlib import colormaps

    path = plane.path
    low, high = _window(path, *plane.bounds)
    xs, ys = np.linspace(low, high, GRID).T

    def sample(function: Callable[[np.ndarray], float]) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.array([[function(np.array([x, y])) for x in xs] for y in ys], dtype=float)

    violation = _finite(sample(plane.violation_at))
    if (violation < 0).any():
        label = "feasible set"
    else:  # a curve has no interior to shade, so take the cells that it may pass through
        violation, label = violation - np.hypot(*np.gradient(violation)), "feasible set, widened"
    if (violation < 0).any():
        axes.contourf(xs, ys, violation, levels=[violation.min() - 1, 0], colors=[FEASIBLE])
        axes.fill([], [], color=FEASIBLE, label=label if plane.is_continuous else "relaxed set")
    if plane.is_integer.any():
        _draw_whole_points(axes, plane, [xs, ys])

    objective = np.ma.masked_invalid(sample(plane.objective_at))
    if objective.count() and objective.min() < objective.max():
        axes.contour(xs, ys, objective, levels=10, colors="0.7", linewidths=0.5, linestyles="solid")

    for k, point in enumerate(path[:-1][: INNER_SETS * plane.is_continuous]):
        inner = _finite(sample(plane.inner_violation(point)))
        if inner.min() < 0 < inner.max():
            colour = colormaps["plasma"](0.15 + 0.7 * k / INNER_SETS)
            axes.contour(xs, ys, inner, levels=[0], colors=[colour], linewidths=1.2, linestyles="dashed")
            axes.plot([], [], "--", color=colour, label=f"inner set at {f'iterate {k}' if k else 'the start'}")

    axes.plot(*path.T, "o-", color=PATH, markersize=4, clip_on=False, label="path")
    axes.plot(*path[0], "s", color=PATH, markerfacecolor="white", clip_on=False, label="start")
    axes.plot(*path[-1], "*", color=POLISH, markersize=14, clip_on=False, label="last iterate")
    corners = np.vstack([low, high, path])
    margin = 0.03 * np.ptp(corners, axis=0)
    xlim, ylim = zip(corners.min(axis=0) - margin, corners.max(axis=0) + margin)
    axes.set(xlabel=plain(plane.names[0]), ylabel=plain(plane.names[1]), xlim=xlim, ylim=ylim)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, fontsize="small", frameon=False)


def _draw_whole_points(axes: "Axes", plane: Plane, grids: list[np.ndarray]) -> None:
    for k in np.flatnonzero(plane.is_integer):
        if grids[k][-1] - grids[k][0] < GRID:  # else they lie closer than the samples
            grids[k] = np.arange(np.ceil(grids[k][0]), np.floor(grids[k][-1]) + 1)
    with np.errstate(all="ignore"):
        points = [(x, y) for x in grids[0] for y in grids[1] if plane.violation_at(np.array([x, y])) <= NEGLIGIBLE]
    axes.plot(*np.reshape(points, (-1, 2)).T, ".", color="darkgreen", markersize=4, label="feasible, with whole values")


def _window(path: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The box of the bounds, cut to the surroundings of the path on each side where the bound is far away."""
    inside = np.clip(path, lower, upper)
    least, most = inside.min(axis=0), inside.max(axis=0)
    width = np.maximum(most - least, 1)
    low = np.where(least - lower <= ZOOM * width, lower, least - width)
    high = np.where(upper - most <= ZOOM * width, upper, most + width)
    return low, np.where(high > low, high, low + 1e-6 * width)


def _finite(violation: np.ndarray) -> np.ndarray:
    """With points outside a function's domain counted as infeasible, and infinities cut to what contours can use."""
    size = np.abs(violation[np.isfinite(violation)]).max(initial=1)
    return np.nan_to_num(violation, nan=size, posinf=size, neginf=-size)
