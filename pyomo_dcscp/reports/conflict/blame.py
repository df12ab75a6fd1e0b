"""Suspects: the rows that hold up the least violation of the model, by their multipliers and their slacks."""

from dataclasses import replace

import numpy as np

from pyomo_dcscp.bridge.reader import Reading
from pyomo_dcscp.reports.conflict.elastic import softened
from pyomo_dcscp.reports.conflict.trials import MISSED, Solved, Trials

BLAMED = 1e-6  # of the largest multiplier; an interior point method leaves smaller ones on rows that hold nothing
WORK = 3e6  # some seconds; the elastic problem only gives suspects, so it need not be solved


def blamed_rows(trials: Trials) -> list[int]:
    """The most suspect first. There are none if the model has a point but for its integers."""
    with trials.clock.allowing(WORK):
        least = trials.solved(trials.members.everything, trials.nearest, _relaxed_and_softened, escape=False)
    if least is None or least.finding.x is None:
        return []
    trials.nearest = trials.merged(least)
    return _ranked(trials, least) if least.violation > MISSED else []


def _relaxed_and_softened(reading: Reading) -> Reading:
    """With integers it would have no multipliers, and could take longer than all the trials."""
    return softened(replace(reading, problem=reading.problem.relaxed(reading.problem.start)))


def _ranked(trials: Trials, least: Solved) -> list[int]:
    """In the rows' sizes, a multiplier is 1 where a slack is in use, and less elsewhere."""
    blame = dict[int, float]()
    duals = np.zeros(len(least.reading.rows)) if least.finding.duals is None else least.finding.duals
    for own, slack in least.slacks:
        if (row := trials.members.of_row(own.component)) is not None:
            force = abs(duals[own.row] * own.size)
            if slack > MISSED or force > BLAMED:
                blame[row] = max(blame.get(row, 0.0), force + slack)
    return sorted(blame, key=lambda row: -blame[row])
