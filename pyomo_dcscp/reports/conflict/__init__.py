"""Why a model is infeasible, top to bottom: blame some rows, grow them until they clash, and filter by halves."""

from typing import Any

from pyomo_dcscp.clock import Clock
from pyomo_dcscp.plugin import availability
from pyomo_dcscp.plugin.options import checked
from pyomo_dcscp.reports.conflict.filtering import filtered, grown
from pyomo_dcscp.reports.conflict.members import Kept, Members
from pyomo_dcscp.reports.conflict.mending import fixed_values, least_change
from pyomo_dcscp.reports.conflict.result import Conflict
from pyomo_dcscp.reports.conflict.trials import Trials, Verdict


def conflict(model: Any, time_limit: float | None = None) -> Conflict | None:
    """A small set of rows and bounds that cannot hold together, or None if a feasible point is found.

    Print it for a table. The model is not changed.
    """
    clock = Clock(checked({"time_limit": time_limit})["time_limit"])
    availability.require_engines()
    with clock.catching_interrupts():
        trials = Trials(Members(model), clock)
        blamed = trials.blamed(trials.members.everything)
        kept = _smallest(trials, blamed)
        if kept and trials.verdict(kept) is Verdict.LOCAL:
            trials.look_harder()
            if trials.verdict(kept) is Verdict.FEASIBLE:  # a quick look was wrong, and others may have been
                kept = _smallest(trials, blamed)
        if kept is None or (trials.verdict(kept) is not Verdict.PROVEN and trials.solves_the_model()):
            return None
        return _described(trials, kept)


def _smallest(trials: Trials, blamed: Kept) -> Kept | None:
    """Rows go first, since bounds keep the trials easy and their proofs possible."""
    members = trials.members
    if (kept := grown(trials, blamed)) is None or not trials.verdict(kept).is_infeasible:
        return kept
    kept = filtered(trials, kept, members.by_distance(members.rows_in(kept), blamed)[::-1])
    return filtered(trials, kept, sorted(kept - members.rows_in(kept), key=lambda k: (k in blamed, k)))


def _described(trials: Trials, kept: Kept) -> Conflict:
    verdict, members = trials.verdict(kept), trials.members
    lines = [least_change(trials, kept, k) for k in sorted(kept)]
    is_minimal = verdict.is_infeasible and all(trials.has_a_point(kept - {k}) for k in kept)
    fixed = fixed_values(trials, kept) if verdict.is_infeasible else []
    return Conflict(
        constraints=[members.component(k) for k in sorted(kept) if members.is_row(k)],
        bounds=[(members.component(k), members.side(k)) for k in sorted(kept) if not members.is_row(k)],
        fixed=[var for var, _ in fixed],
        proven=verdict is Verdict.PROVEN,
        minimal=is_minimal,
        message=_message(trials, kept, is_minimal),
        _lines=lines + [line for _, line in fixed],
    )


def _message(trials: Trials, kept: Kept, is_minimal: bool) -> str:
    verdict, clock = trials.verdict(kept), trials.clock
    ending = "It was interrupted" if clock.interrupted else "Time ran out" if clock.is_up else ""
    if not verdict.is_infeasible:
        return f"{ending + ' before a' if ending else 'No'} feasible point or conflict was found. These are suspects."
    text = "These cannot hold together. That is proven."
    if verdict is Verdict.LOCAL:
        text = "No point was found at which these hold together. That is a local result, and no proof."
    if not is_minimal:
        return f"{text} {ending + ', so some' if ending else 'Some'} of them may not be needed."
    text += " Without any one of them, the rest hold."
    return f"{text} {ending} before all the changes were found." if ending else text
