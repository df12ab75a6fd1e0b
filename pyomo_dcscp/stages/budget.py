"""What steps cost, counted and not timed, so that the same model always takes the same route."""

from pyomo_dcscp.prepared import screening, tuning
from pyomo_dcscp.prepared.prepared import Prepared
from pyomo_dcscp.prepared.settings import Settings
from pyomo_dcscp.prepared.strategy import Strategy


def affordable_steps(prepared: Prepared, strategy: Strategy) -> int:
    """How many convex steps an attempt may take. A curved one costs about as much as a whole Newton solve."""
    problem = prepared.problem
    if not tuning.CONVEX_STEPS:
        return 0
    if prepared.subproblem_is_lp:
        return round(strategy.effort * tuning.LINEAR_STEPS)
    cost = prepared.entries
    if not problem.is_quadratic:
        is_curved = [not form.is_affine for form in problem.forms]
        cost += tuning.GENERAL_COST * int(
            problem.tape.gradients.row_count[is_curved].sum() + len(problem.tape.hessians.rows)
        )
    affordable = tuning.CONVEX_ALLOWANCE // cost
    if affordable < tuning.FEWEST_CONVEX_STEPS:
        affordable = 0
    # Newton's method cannot cross a kink, and crawls from afar when most rows are redundant.
    if problem.choices or (not affordable and (_is_overdetermined(prepared) or _leaves_out_most_rows(prepared))):
        affordable = tuning.QUADRATIC_STEPS
    return affordable and min(usual_steps(prepared, strategy), max(affordable, round(strategy.effort * affordable)))


def usual_steps(prepared: Prepared, strategy: Strategy) -> int:
    """Of the curved kind, if cost is no object."""
    return round(
        strategy.effort * (tuning.GENERAL_STEPS if len(prepared.split.general_sides) else tuning.QUADRATIC_STEPS)
    )


def obstacle_to_newton(prepared: Prepared) -> str:
    """Why Newton's method would be slow on a model with no auxiliary variables; empty if there is no such reason."""
    problem = prepared.problem
    if prepared.entries <= tuning.ALWAYS_SPLIT or problem.auxiliaries or problem.pairs:
        return ""
    if len(problem.forms) > 1 and not suits_linear_steps(prepared):
        return ""
    if _is_overdetermined(prepared):
        return "there are more equalities than variables"
    if prepared.fills_in:
        return "Newton's matrix would fill in"
    return ""


def suits_linear_steps(prepared: Prepared) -> bool:
    """Products of bounded variables, whose optimum tends to lie at a vertex."""
    problem, hessians = prepared.problem, prepared.problem.tape.hessians
    if problem.auxiliaries or problem.pairs or not problem.is_quadratic:
        return False
    is_bounded = prepared.upper - prepared.lower < float("inf")
    return bool(is_bounded[hessians.rows].all() and is_bounded[hessians.columns].all())


def suits_quick_steps(prepared: Prepared, settings: Settings) -> bool:
    """Our own Newton steps pay on a small smooth model, where Ipopt's fixed costs rule. Its options ask for Ipopt."""
    is_smooth = not (prepared.problem.auxiliaries or prepared.problem.pairs)
    return is_smooth and prepared.entries <= tuning.ALWAYS_SPLIT and not settings.newton_options


def _leaves_out_most_rows(prepared: Prepared) -> bool:
    """As in a packing, where a step costs far less than the count of entries says. The first test needs no split."""
    inequalities = prepared.problem.row_lower < prepared.problem.row_upper
    return screening.is_crowded(prepared, inequalities) and screening.is_crowded(prepared, prepared.linear_sides)


def _is_overdetermined(prepared: Prepared) -> bool:
    problem = prepared.problem
    return bool((problem.row_lower == problem.row_upper).sum() > (problem.lower < problem.upper).sum())
