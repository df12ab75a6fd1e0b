"""From the rows that are blamed to a set that is infeasible, and from that to one in which each member is needed."""

from bisect import bisect_left

from pyomo_dcscp.reports.conflict.members import Kept
from pyomo_dcscp.reports.conflict.trials import Trials

FIRST = 8  # rows
ROWS_SHARE = 0.75  # of the time for filtering; the rest is for the bounds
GROWTH = 4  # of the rows, while they have a point; less takes more trials to grow them, and more to filter them


def irreducible(trials: Trials, blamed: list[int]) -> Kept | None:
    """None if the model has a point. If no set is found to be infeasible, the first suspects."""
    members = trials.members
    if crossed := members.crossed_bounds():
        return crossed if trials.verdict(crossed).is_infeasible else None
    rows = sorted(members.rows_in(members.everything))
    if not blamed and trials.verdict(members.everything).is_infeasible:
        rows = _shortest_infeasible(trials, _grown(trials, members.by_share_of_integers(), 0) or rows)
        blamed = rows[-1:]
    elif trials.has_a_point(members.everything):
        return None
    order = list(dict.fromkeys(blamed + members.by_distance(rows, blamed[:FIRST])))
    if not (order := _grown(trials, order, len(blamed))):
        return None if trials.has_a_point(members.with_bounds(rows)) else members.with_bounds(blamed[:FIRST])
    return filtered(trials, members.with_bounds(order), order)


def filtered(trials: Trials, kept: Kept, suspects: list[int]) -> Kept:
    """Less what it does not need. Rows go first, since bounds keep the trials easy and their proofs possible."""
    members, ranks = trials.members, {row: rank for rank, row in enumerate(suspects)}
    with trials.clock.paused_at(ROWS_SHARE):
        kept = _halved(trials, kept, sorted(members.rows_in(kept), key=lambda row: (-ranks.get(row, len(ranks)), row)))
    return _halved(trials, kept, members.by_room(kept - members.rows_in(kept), trials.nearest))


def _shortest_infeasible(trials: Trials, rows: list[int]) -> list[int]:
    """Of the lists that `rows` begins with, by bisection. Its last row is in each of its conflicts."""

    def is_infeasible(count: int) -> bool:
        return trials.verdict(trials.members.with_bounds(rows[:count])).is_infeasible

    return rows[: bisect_left(range(len(rows)), True, lo=1, key=is_infeasible)]


def _grown(trials: Trials, order: list[int], blamed: int) -> list[int]:
    """The first few rows, then more and more, until they have no point. Empty if that never comes."""
    counts = {min(FIRST * GROWTH**k, len(order)) for k in range(len(order).bit_length())} | {blamed}
    sets = (order[:count] for count in sorted(counts))
    return next((rows for rows in sets if trials.verdict(trials.members.with_bounds(rows)).is_infeasible), [])


def _halved(trials: Trials, kept: Kept, candidates: list[int]) -> Kept:
    """Drop a run of candidates if the rest is still infeasible. The run then doubles, and else it is halved."""
    members, size = trials.members, (len(candidates) + 1) // 2
    while candidates and not trials.clock.is_up:
        if trials.verdict(rest := members.without(kept, candidates[:size])).is_infeasible:
            lighter = members.without(rest, trials.idle_rows(rest))
            kept = lighter if trials.verdict(lighter).is_infeasible else rest
            candidates, size = [k for k in candidates if k in kept], 2 * size
        elif size == 1:
            candidates = candidates[1:]
        else:
            size //= 2
        size = min(size, len(candidates))
    return kept
