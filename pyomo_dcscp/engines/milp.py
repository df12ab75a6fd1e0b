"""Mixed-integer linear programs, by HiGHS. All branching is done here."""

import math
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from pyomo_dcscp.clock import Clock
from pyomo_dcscp.linalg.arrays import Floats, Mask

SMALLEST = 1e-12  # HiGHS drops smaller entries
WELL_SCALED = 1e-9, 1e9  # a bound is trusted only if every entry lies in this range
TOLERANCE = 1e-7, 1e-6  # on rows and on integrality; within this range, a hundredth of the gap
FARTHEST = 1e10  # a larger scaled bound is left out, since HiGHS can crash where rounding exceeds its tolerance
ENDLESS = 2**31 - 1

# In a short search, restarts, strong branching and nested MILPs would take all the time at the root.
FEW_NODES = 5000
HASTY = {
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_rins": False,
}

_Status = highspy.HighsModelStatus


class Rows(NamedTuple):
    matrix: sparse.csr_array
    lower: Floats
    upper: Floats


class Milp(NamedTuple):
    """min cost'v + offset. `sizes` has each column's typical size, which is 1 for an integer."""

    cost: Floats
    offset: float
    rows: Rows
    lower: Floats
    upper: Floats
    is_integer: Mask
    sizes: Floats


class Effort(NamedTuple):
    nodes: int = ENDLESS
    gap: float = 1e-6  # relative
    seconds: float = math.inf  # after which any solution will do
    cutoff: float = math.inf  # only lower values are of interest
    seed: int = 0


class MilpAnswer(NamedTuple):
    solutions: list[Floats]  # below the cutoff, the best first
    bound: float  # no solution is lower; infinite if there is none
    is_finished: bool
    is_unbounded: bool = False
    nodes: int = 0


def solve_milp(milp: Milp, effort: Effort, objective_size: float, clock: Clock) -> MilpAnswer:
    """Columns, rows and the objective are scaled by powers of two, which changes no digit."""
    sizes = _power_of_two(milp.sizes)
    matrix, weights = _scaled(milp.rows.matrix, sizes)
    costs = np.abs(milp.cost * sizes)
    unit = float(_power_of_two(np.clip(objective_size / 100, 1e-6 * costs.max(), costs.max()))) if costs.any() else 1.0
    highspy.Highs.resetGlobalScheduler(True)  # else it refuses any other number of threads than its last
    highs: Any = highspy.Highs()
    for name, value in {
        "output_flag": False,
        "small_matrix_value": SMALLEST,
        "threads": 1,
        "random_seed": effort.seed,
        **(HASTY if effort.nodes <= FEW_NODES else {}),
        "mip_feasibility_tolerance": float(np.clip(effort.gap / 100, *TOLERANCE)),
        "mip_rel_gap": effort.gap,
        "mip_abs_gap": effort.gap * objective_size / unit / 10,
        "mip_max_nodes": min(effort.nodes, ENDLESS),
        "objective_bound": effort.cutoff / unit,
        "time_limit": max(clock.remaining, 0.0),
    }.items():
        highs.setOptionValue(name, value)
    shape = len(sizes), len(weights), matrix.nnz, int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)
    columns = milp.cost * sizes / unit, *_within_reach(milp.lower / sizes, milp.upper / sizes)
    entries = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data
    rows = _within_reach(milp.rows.lower * weights, milp.rows.upper * weights)
    loaded = highs.passModel(*shape, milp.offset / unit, *columns, *rows, *entries, milp.is_integer.astype(np.int32))
    if loaded == highspy.HighsStatus.kError:
        return MilpAnswer([], -math.inf, is_finished=False)
    found = _run(highs, effort, effort.cutoff / unit, clock)

    status, info = highs.getModelStatus(), highs.getInfo()
    if info.primal_solution_status == 2 and info.objective_function_value < effort.cutoff / unit:
        found.append(np.array(highs.getSolution().col_value))
    bound = info.mip_dual_bound * unit if milp.is_integer.any() else -math.inf
    if status in (_Status.kInfeasible, _Status.kObjectiveBound):
        bound = math.inf
    elif status == _Status.kOptimal and not milp.is_integer.any():
        bound = info.objective_function_value * unit
    elif status not in (_Status.kOptimal, _Status.kTimeLimit, _Status.kInterrupt, _Status.kSolutionLimit):
        bound = -math.inf
    elif status != _Status.kOptimal and info.mip_node_count < 1 and not info.simplex_iteration_count > 0:
        bound = -math.inf  # it stopped before it had one
    magnitudes = np.abs(matrix.data)
    if not ((WELL_SCALED[0] <= magnitudes) & (magnitudes <= WELL_SCALED[1])).all():
        bound = -math.inf
    return MilpAnswer(
        [sizes * v for v in reversed(found) if len(v) == len(sizes)],
        min(bound, effort.cutoff),
        status in (_Status.kOptimal, _Status.kInfeasible, _Status.kObjectiveBound),
        status in (_Status.kUnbounded, _Status.kUnboundedOrInfeasible),
        max(info.mip_node_count, 0),
    )


def _run(highs: Any, effort: Effort, cutoff: float, clock: Clock) -> list[Floats]:
    found, deadline = list[Floats](), clock.elapsed + effort.seconds

    def note(event: Any) -> None:
        if event.data_out.objective_function_value < cutoff:
            found.append(np.array(event.data_out.mip_solution))

    def poll(event: Any) -> None:
        if clock.is_up or (clock.elapsed > deadline and (found or cutoff < math.inf)):
            event.interrupt()

    highs.cbMipImprovingSolution.subscribe(note)
    highs.cbMipInterrupt.subscribe(poll)
    highs.run()
    highs.clearCallbacks()
    return found


def _scaled(matrix: sparse.csr_array, sizes: Floats) -> tuple[sparse.csr_array, Floats]:
    """Each row is divided by the geometric mean of its extreme entries, so that a big M does not hide the rest."""
    matrix = matrix.copy()
    matrix.eliminate_zeros()
    matrix.data *= sizes[matrix.indices]
    counts, weights, magnitudes = np.diff(matrix.indptr), np.ones(matrix.shape[0]), np.abs(matrix.data)
    if matrix.nnz:
        starts = matrix.indptr[:-1][counts > 0]
        least, most = np.minimum.reduceat(magnitudes, starts), np.maximum.reduceat(magnitudes, starts)
        weights[counts > 0] = 1 / _power_of_two(np.sqrt(least * most))
    matrix.data *= np.repeat(weights, counts)
    return matrix, weights


def _within_reach(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """A relaxation, so any bound on the objective still holds."""
    return np.where(lower < -FARTHEST, -np.inf, lower), np.where(upper > FARTHEST, np.inf, upper)


def _power_of_two(values: Any) -> Any:
    return 2.0 ** np.round(np.log2(values))
