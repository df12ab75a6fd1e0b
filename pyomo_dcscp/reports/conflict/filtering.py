"""From the members that are blamed to a set that is infeasible, and from that to one in which each is needed."""

from pyomo_dcscp.reports.conflict.members import Kept
from pyomo_dcscp.reports.conflict.trials import Trials

GROWTH = 4  # of the rows, while they have a point; less takes more trials to grow them, and more to filter them


def grown(trials: Trials, blamed: Kept) -> Kept | None:
    """With the rows that lie nearest to them, until there is no point. None if the whole model has one."""
    members = trials.members
    if blamed and not members.rows_in(blamed):  # bounds that cross
        return blamed
    order, count = members.by_distance(members.rows_in(members.everything), blamed), len(members.rows_in(blamed))
    kept = suspects = members.with_bounds(order[:count])
    while not trials.verdict(kept).is_infeasible:
        if count >= len(order) and trials.has_a_point(kept):
            return None
        if count >= len(order) or trials.clock.is_up:
            return suspects
        count = GROWTH * count + 1
        kept = members.with_bounds(order[:count])
    return kept


def filtered(trials: Trials, kept: Kept, candidates: list[int]) -> Kept:
    """Drop a run of candidates if the rest is still infeasible. The run then doubles, and else it is halved."""
    members, size = trials.members, (len(candidates) + 1) // 2
    while candidates and not trials.clock.is_up:
        rest = kept - set(candidates[:size])
        if members.rows_in(rest):
            rest &= members.with_bounds(members.rows_in(rest))
        if trials.verdict(rest).is_infeasible:
            kept, candidates, size = rest, [k for k in candidates if k in rest], 2 * size
        elif size == 1:
            candidates = candidates[1:]
        else:
            size //= 2
        size = min(size, len(candidates))
    return kept
