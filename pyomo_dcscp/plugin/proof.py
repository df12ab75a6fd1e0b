"""prove=True: SCIP gets our point and the rest of the time, and its answer is checked like any engine's."""

from collections.abc import Callable
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import numpy as np

from pyomo_dcscp.bridge.reader import Reading
from pyomo_dcscp.clock import Clock
from pyomo_dcscp.errors import OptionError
from pyomo_dcscp.linalg.arrays import ByVariable
from pyomo_dcscp.peers.process import Job, execute, pack_model
from pyomo_dcscp.peers.solvers import SCIP
from pyomo_dcscp.peers.statement import require_algebraic
from pyomo_dcscp.verdicts.outcome import ANSWER, Outcome, Prover, Status

CLOSED = 1e-4  # the relative gap within which a point is global; SCIP's own points gain about this from its tolerance
SCIP_GAP = 1e-5
LOOSE = 1e-4  # the violation up to which SCIP's point is worth a polish
RESERVE = 0.1  # of the time that is left, for that polish
GRACE = 1.0  # seconds past the limit, after which SCIP is stopped


def require_scip(model: Any) -> None:
    if find_spec("pyscipopt") is None:
        raise OptionError("prove=True needs SCIP: pip install pyscipopt (the extra [global]).")
    require_algebraic(model)


def proved(
    model: Any,
    reading: Reading,
    ours: Outcome,
    polish: Callable[[ByVariable], Outcome],
    least_size: float,
    clock: Clock,
) -> Outcome:
    """`least_size` is what a gap is measured against, where the objective is near zero."""
    is_settled = ours.is_global or ours.status in (Status.PROVEN_INFEASIBLE, Status.UNBOUNDED, Status.INTERRUPTED)
    if is_settled or (ours.x is not None and reading.problem.forms[0].is_constant):
        return ours
    if clock.is_up:
        return _noting(ours, "No time was left for SCIP.")
    names, sense = [var.name for var in reading.variables], reading.problem.sense
    point = None if ours.x is None else dict(zip(names, ours.x.tolist()))
    seconds = (1 - RESERVE) * clock.remaining
    deadline = clock.started + clock.elapsed + seconds
    job = Job(pack_model(model), SCIP[0], None, {"limits/gap": SCIP_GAP}, seconds, LOOSE, point, deadline)
    answer = execute(job, lambda: clock.interrupted or clock.remaining < -GRACE)
    if clock.interrupted:
        return replace(ours, status=Status.INTERRUPTED)

    best = ours
    if answer.get("feasible") and _beats(answer["objective"] or 0.0, ours, sense, least_size, SCIP_GAP):
        theirs = polish(np.array([answer["point"].get(name, np.nan) for name in names]))
        if theirs.status is Status.UNBOUNDED:
            return theirs
        if theirs.objective is not None and _beats(theirs.objective, ours, sense, least_size, 0.0):
            best = _noting(replace(ours, **{name: getattr(theirs, name) for name in ANSWER}), "SCIP found this point.")
            best.records, best.start, best.worst_rows = ours.records + theirs.records, ours.start, []
    return _with_claim(best, answer, sense, least_size)


def _with_claim(best: Outcome, answer: dict[str, Any], sense: float, least_size: float) -> Outcome:
    if answer["status"] == "infeasible":
        if best.x is None:
            return replace(best, status=Status.PROVEN_INFEASIBLE, prover=Prover.SCIP, detail="")
        return _noting(best, "SCIP calls the model infeasible, which this point refutes.")
    if (bound := answer.get("bound")) is None:
        return _noting(best, f"SCIP gave no bound ({answer['status']}). {answer.get('message', '')}".strip())
    if best.objective is not None:
        gap = sense * (best.objective - bound) / max(abs(best.objective), least_size)
        if gap < -CLOSED:
            return _noting(best, f"SCIP's bound, {bound:.8g}, is dropped, as this point beats it.")
        bound = best.objective if gap < 0 else bound
        best = replace(best, is_global=gap <= CLOSED and best.status is Status.OPTIMAL)
    if best.bound is not None and sense * best.bound > sense * bound and not best.is_global:
        return best  # that of HiGHS is the better
    return replace(best, bound=bound, prover=Prover.SCIP)


def _beats(value: float, ours: Outcome, sense: float, least_size: float, margin: float) -> bool:
    return ours.objective is None or sense * (ours.objective - value) > margin * max(abs(value), least_size)


def _noting(outcome: Outcome, text: str) -> Outcome:
    return replace(outcome, detail=f"{outcome.detail} {text}".strip())
