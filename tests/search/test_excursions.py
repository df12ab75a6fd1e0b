"""A search that has long gained nothing begins anew, and comes back."""

import numpy as np
from support import build

from pyomo_dcscp.bridge.reader import read_model
from pyomo_dcscp.plugin.driver import _settings, sort_options
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.excursions import PATIENCE, Excursions
from pyomo_dcscp.search.move import Result, Task
from pyomo_dcscp.search.pool import Pool
from pyomo_dcscp.settings import NO_WRITER
from pyomo_dcscp.verdicts.evidence import Finding


def result_at(value):
    return Result(Finding(x=np.array([value, 0.0]), objective=value), work=1.0)


def centres(values):
    """What each task is given to improve on, if the tasks end at these values."""
    settings = _settings({}, sort_options({}), NO_WRITER)
    prepared = Prepared(read_model(build(lambda x, y: x + y)).problem, settings.rewriting, settings.largest_unit)
    pool = Pool(result_at(5.0), prepared, settings, lambda finding, _: finding)
    excursions, given = Excursions(pool, prepared, settings), []
    for number, value in enumerate(values, 1):
        task = Task("any", number, 0, 1.0, excursions.known())
        excursions.handed_out([task])
        excursions.add(task, result_at(value), pool.add(result_at(value)))
        given.append(task.known.lowest)
    return given


def test_an_excursion_that_stalls_gives_way_to_the_best_point():
    assert centres([5] * PATIENCE + [9] + [7] * (PATIENCE + 2))[PATIENCE - 1 :] == [5, np.inf, 9, *[7] * PATIENCE, 5]


def test_one_that_gains_on_the_best_point_takes_its_place():
    assert centres([5] * PATIENCE + [9, 4, 8, 8])[PATIENCE:] == [np.inf, 9, 4, 4]
