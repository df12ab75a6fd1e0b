"""Outer approximation, for a model that cuts can make exact: each MILP gives a bound, and its cuts raise the next."""

import math
from functools import partial
from itertools import count

import numpy as np

from pyomo_dcscp.engines.milp import ENDLESS, MilpAnswer
from pyomo_dcscp.integer.explorer import Explorer
from pyomo_dcscp.integer.improvement import go_round
from pyomo_dcscp.integer.master import Step
from pyomo_dcscp.linalg.arrays import Floats
from pyomo_dcscp.prepared import tuning
from pyomo_dcscp.verdicts.gap import GLOBAL


def close_the_gap(explorer: Explorer) -> bool:
    """Says whether there is nothing more to do. On a nonconvex model a proof is welcome, but not waited for."""
    run, master, most = explorer.run, explorer.master, _node_allowance(explorer)
    nodes = tuning.STEP_NODES if master.outer.terms else most
    for _ in count() if most == ENDLESS else range(tuning.PROOF_STEPS):
        before, size = master.bound, explorer.gauge.fine_size(explorer.objective)
        answer, is_new = _step(explorer, nodes)
        is_new |= explorer.gauge.fine_size(explorer.objective) < size / 2  # the next is solved in finer units
        if math.isfinite(master.bound):
            run.remark(f"bound: {run.prepared.original.sense * master.bound + 0.0:.8g}")
        if explorer.is_closed or (run.best is not None and run.prepared.is_system):
            return True
        if answer.is_unbounded and (run.prepared.is_linear or not is_new):
            return True

        if not answer.is_finished:
            run.check_clock()
            if run.best is None:
                explorer.round(explorer.relaxed)
            has_failed = not answer.nodes and answer.bound == -math.inf
            if explorer.nodes >= most or has_failed or not run.prepared.is_convex:
                break
            nodes = min(tuning.NODE_GROWTH * nodes, most - explorer.nodes)
            go_round(explorer, [partial(explorer.search_neighbourhood, 0.0)] * tuning.WALK_IN_PROOF)
        elif not answer.solutions and not master.bound > before:
            break
        elif answer.solutions and not is_new:  # the MILP's tolerances hide what is wrong with this assignment
            assignment = np.round(answer.solutions[0][master.discrete])
            if not master.rule_out(assignment, _bound_of(explorer, assignment, answer.bound)):
                break
    return False


def _node_allowance(explorer: Explorer) -> int:
    if not explorer.run.prepared.is_convex:
        return tuning.EXACT_NODES * (1 + 2 * explorer.seed)
    return ENDLESS if explorer.run.clock.deadline < math.inf else tuning.PROOF_NODES


def _step(explorer: Explorer, nodes: int) -> tuple[MilpAnswer, bool]:
    """While more cuts are to come, a MILP is solved only to a tenth of the gap that is left."""
    gap, share = min(explorer.gauge.rel_gap, GLOBAL) / 2, 1.0
    if explorer.master.outer.terms:
        left = (explorer.cutoff - explorer.master.bound) / explorer.gauge.fine_size(explorer.objective)
        gap, share = float(np.clip(left / 10, gap, tuning.ROUNDING_GAP)), tuning.MILP_SHARE * nodes / tuning.STEP_NODES
    return explorer.step(Step(), nodes, gap, share if explorer.run.prepared.is_convex else tuning.EXACT_SHARE)


def _bound_of(explorer: Explorer, assignment: Floats, known: float) -> float:
    """That of the continuous method's own proof, or else the known one."""
    finding = explorer.continuous.whole_method(assignment, None)
    if finding.x is not None:
        explorer.offer(explorer.continuous.point_at(finding.x), assignment)
    own = finding.lower_bound
    return max(own.value, known) if own and explorer.run.prepared.is_proven else known
