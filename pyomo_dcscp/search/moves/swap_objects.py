"""Two objects of a packing trade places. A row that keeps them apart, (x1 - x2)^2 + (y1 - y2)^2 >= r^2, names them."""

import numpy as np

from pyomo_dcscp.descent.run import Run
from pyomo_dcscp.descent.starts import own_box
from pyomo_dcscp.linalg.arrays import ByVariable
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.move import Known, Move, Result, Task
from pyomo_dcscp.search.restart import restart

Objects = list[list[tuple[int, int]]]

MOST_COORDINATES = 6  # a row with more squares is a norm of something else


def suits(prepared: Prepared, known: Known) -> bool:
    return known.x is not None and not prepared.original.is_mixed_integer and bool(prepared.derived(like_objects))


def perform(run: Run, task: Task) -> Result:
    assert task.known.x is not None
    lower, upper, _, _ = own_box(run.prepared)
    return restart(run, task, np.clip(_swapped(run.prepared, task.known.x, run.rng), lower, upper), keeps_shape=True)


def like_objects(prepared: Prepared) -> Objects:
    """For each such row, the pairs of variables whose differences it squares."""
    problem, found = prepared.original, []
    for form, lower, upper in list(zip(problem.forms, problem.row_lower, problem.row_upper))[1:]:
        if form.is_affine or np.isfinite(lower) == np.isfinite(upper):
            continue
        sign, nodes = 1 if np.isfinite(lower) else -1, problem.graph.nodes
        if len(form.atoms) == 1 and (root := nodes[next(iter(form.atoms))]).parameter == 0.5:  # a distance
            form = root.args[0].times(sum(form.atoms.values()))
        squares = [nodes[k].args[0].linear for k, c in form.atoms.items() if nodes[k].kind == "square" and sign * c > 0]
        pairs = [(min(own), max(own)) for own in squares if len(own) == 2 and not sum(own.values())]
        pairs += [
            (i, j) for (i, j), q in form.quadratic.items() if i != j and sign * q < 0 and (i, i) in form.quadratic
        ]
        if 0 < len(pairs) <= MOST_COORDINATES:
            found.append(pairs)
    return found


def _swapped(prepared: Prepared, x: ByVariable, rng: np.random.Generator) -> ByVariable:
    """One or two swaps. Since objects may be alike, one of them is also moved to a random place half of the time."""
    rows, x, (lower, upper) = prepared.derived(like_objects), x.copy(), prepared.box.ranges
    for row in rng.integers(len(rows), size=rng.integers(1, 3)):
        first, second = np.array(rows[row]).T
        x[first], x[second] = x[second], x[first]
    if rng.random() < 0.5:
        everyone = np.array([pairs for pairs in rows if len(pairs) == len(first)])  # by row, coordinate and object
        least, most = x[everyone].min(axis=(0, 2)), x[everyone].max(axis=(0, 2))
        x[first] = np.clip(rng.uniform(least, most), lower[first], upper[first])
    return x


MOVE = Move(perform, suits, share=2.0)
