"""For a quadratic in binaries with no rows: simulated bifurcation (Goto and others, 2021), and then flips.

Each binary is a particle between two walls. A pull to the middle fades, and the couplings sort them onto the walls.
A step of many replicas is one product of matrices, so it visits far more states in a second than flips can.
"""

import numpy as np
from scipy import sparse

from pyomo_dcscp.clock import PIVOT, Clock
from pyomo_dcscp.linalg.arrays import Floats
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.search.integers.assignments import Assignments, on_assignments
from pyomo_dcscp.search.integers.binary_quadratic import BinaryQuadratic, binary_quadratic
from pyomo_dcscp.search.integers.tabu import tabu_search
from pyomo_dcscp.search.move import End, Known, Move, Task

FEW = 60  # binaries; up to this, flips alone find the best
REPLICAS = 16
STEPS = 1500
STRIDES = 0.5, 1.0  # of time; each task draws one from this range
FORCES = 0.3, 1.0  # the same, in sizes of a particle's couplings
DENSE = 0.08  # the share of entries from which a dense product is the faster


def suits(prepared: Prepared, _: Known) -> bool:
    if not prepared.original.is_mixed_integer or (model := prepared.derived(binary_quadratic)) is None:
        return False
    return len(model.costs) > FEW and not len(model.lower)


@on_assignments
def perform(assignments: Assignments, task: Task) -> End:
    run, model = assignments.run, assignments.run.prepared.derived(binary_quadratic)
    assert model
    x = model.x_of(_lowest_end(model, round(task.effort * STEPS), task.turn % 3 != 1, run.rng, run.clock))
    if (tabu := run.prepared.derived(tabu_search)) and (found := tabu.search(x, run.rng, run.clock, 0.1)) is not None:
        x = found
    assignments.fix(run.prepared.original.nearest_assignment(x), x)
    return End.FINISHED


def _lowest_end(model: BinaryQuadratic, steps: int, by_signs: bool, rng: np.random.Generator, clock: Clock) -> Floats:
    """In signs s = 2 b - 1. One more particle, whose sign counts as +1, carries the linear terms.

    Particles pull by their signs, or by their places, which is better where the couplings differ much in size.
    """
    field = sparse.csr_array((2 * model.costs + model.couplings.sum(axis=1))[:, None])
    couplings = sparse.block_array([[model.couplings, field], [field.T, None]], format="csr")
    stride, force, sizes = rng.uniform(*STRIDES), rng.uniform(*FORCES), np.sqrt((couplings * couplings).sum(axis=1))
    pulls = sparse.csr_array(couplings * (-force * stride / np.maximum(sizes, 1e-300)[:, None]), dtype=np.float32)
    pulls = pulls.toarray() if pulls.nnz > DENSE * pulls.shape[0] ** 2 else pulls
    places, speeds = rng.uniform(-0.1, 0.1, (2, couplings.shape[0], REPLICAS)).astype(np.float32)
    for step in range(steps):
        if clock.is_up:
            break
        speeds += pulls @ (np.sign(places) if by_signs else places) - stride * (1 - step / steps) * places
        places += stride * speeds
        speeds *= np.abs(places) < 1
        places.clip(-1, 1, out=places)
    clock.count(PIVOT * steps, min(couplings.nnz, couplings.shape[0] ** 2 // 12) // 3)
    signs = np.where(places < 0, -1.0, 1.0)
    best = signs[:, (signs * (couplings @ signs)).sum(axis=0).argmin()]
    return (1 + best[:-1] * best[-1]) / 2


MOVE = Move(perform, suits, tries=1, share=3.0, most_effort=lambda _: 10.0)
