"""Which sides of the rows form Omega, and which may take a slack."""

import numpy as np

from pyomo_dcscp.linalg.arrays import SideMask
from pyomo_dcscp.problem.sides import both_sides, per_side
from pyomo_dcscp.problem.smooth import Role, SmoothProblem
from pyomo_dcscp.splitting.split import Split


def convex_sides(problem: SmoothProblem, split: Split, wanted: SideMask) -> SideMask:
    """The sides that are convex in the user's variables: convex as they stand, and so is every auxiliary in them."""
    if not problem.auxiliaries:
        return split.is_convex
    gradients, cones = problem.tape.gradients, problem.cones
    tainted = np.zeros(problem.n, dtype=bool)
    is_sound = both_sides(split.is_convex | ~wanted)
    members = {head: cones.members[cones.owner == k] for k, head in enumerate(cones.heads.tolist())}
    for auxiliary in problem.auxiliaries:  # each depends on earlier ones only
        spans = [slice(gradients.row_start[t], gradients.row_start[t] + gradients.row_count[t]) for t in auxiliary.ties]
        inputs = [gradients.columns[span] for span in spans] + [members.get(auxiliary.variable, [])]
        is_clean = is_sound[auxiliary.ties].all() and not any(tainted[columns].any() for columns in inputs)
        tainted[auxiliary.variable] = auxiliary.is_choice or not is_clean
    spoilt = np.zeros(len(problem.forms), dtype=bool)
    spoilt[gradients.rows[tainted[gradients.columns]]] = True
    return split.is_convex & ~per_side(spoilt)


def hard_sides(problem: SmoothProblem, split: Split, omega: SideMask) -> SideMask:
    """Omega, and the rows of our own that every iterate meets."""
    role = per_side(problem.role)
    return omega | np.where(role == Role.TWO_WAY_TIE, split.is_convex, role != Role.USER)
