"""What steps cost, counted and not timed, so that the same model always takes the same route."""

from pyomo_dcscp.problem.prepared import screening
from pyomo_dcscp.problem.prepared.objects import Objects
from pyomo_dcscp.problem.prepared.prepared import Prepared
from pyomo_dcscp.problem.smooth import SmoothProblem
from pyomo_dcscp.settings import Settings

CONVEX_ALLOWANCE = 15_000  # entries, over all curved convex steps; more buys better basins with time
FEWEST_CONVEX_STEPS = 2  # one step, at the first small penalty, ends far from feasible and only hinders
GENERAL_COST = 3  # what an entry of a curved row costs on top, when the subproblem is not quadratic
LINEAR_STEPS = 60  # LPs are cheap, so they run until they converge
QUADRATIC_STEPS = 5  # more cost time, and seldom change the basin
GENERAL_STEPS = 3  # the same where each needs Ipopt


def affordable_steps(prepared: Prepared, effort: float = 1.0) -> int:
    """How many convex steps a descent may take. A curved one costs about as much as a whole Newton solve."""
    problem = prepared.problem
    if prepared.convexity.subproblem_is_lp:
        return round(effort * LINEAR_STEPS)
    cost = prepared.problem.entries
    if not problem.is_quadratic:
        is_curved = [not form.is_affine for form in problem.forms]
        cost += GENERAL_COST * int(problem.tape.gradients.row_count[is_curved].sum() + len(problem.tape.hessians.rows))
    affordable = CONVEX_ALLOWANCE // cost
    if affordable < FEWEST_CONVEX_STEPS:
        affordable = 0
    # Newton's method cannot cross a kink, and crawls from afar when most rows are redundant.
    if problem.choices or (
        not affordable and (_is_overdetermined(prepared.problem) or _leaves_out_most_rows(prepared))
    ):
        affordable = QUADRATIC_STEPS
    return affordable and min(usual_steps(prepared, effort), max(affordable, round(effort * affordable)))


def usual_steps(prepared: Prepared, effort: float) -> int:
    """Of the curved kind, if cost is no object."""
    return round(effort * (GENERAL_STEPS if len(prepared.convexity.split.general_sides) else QUADRATIC_STEPS))


def wants_light_steps(prepared: Prepared) -> bool:
    """Where exact convex steps are too dear to go on for long, and there are distances for light ones to arrange."""
    if prepared.problem.is_small and affordable_steps(prepared):
        return False
    return prepared.derived(Objects).are_prevalent


def obstacle_to_newton(prepared: Prepared) -> str:
    """Why Newton's method would be slow on a model with no auxiliary variables; empty if there is no such reason."""
    problem = prepared.problem
    if prepared.problem.is_small or problem.auxiliaries or problem.pairs:
        return ""
    if len(problem.forms) > 1 and not suits_linear_steps(prepared):
        return ""
    if _is_overdetermined(prepared.problem):
        return "there are more equalities than variables"
    if prepared.problem.fills_in:
        return "Newton's matrix would fill in"
    return ""


def suits_linear_steps(prepared: Prepared) -> bool:
    """Products of bounded variables, whose optimum tends to lie at a vertex."""
    problem, hessians = prepared.problem, prepared.problem.tape.hessians
    if problem.auxiliaries or problem.pairs or not problem.is_quadratic:
        return False
    is_bounded = prepared.box.upper - prepared.box.lower < float("inf")
    return bool(is_bounded[hessians.rows].all() and is_bounded[hessians.columns].all())


def suits_quick_steps(problem: SmoothProblem, settings: Settings) -> bool:
    """Our own Newton steps pay on a small smooth model, where Ipopt's fixed costs rule. Its options ask for Ipopt."""
    is_smooth = not (problem.auxiliaries or problem.pairs)
    return is_smooth and problem.is_small and not settings.newton_options


def suits_barrier_steps(problem: SmoothProblem, settings: Settings) -> bool:
    """Our own interior point steps pay on a large sparse model, where the factorization rules."""
    return not (problem.is_small or settings.newton_options or problem.fills_in)


def _leaves_out_most_rows(prepared: Prepared) -> bool:
    """As in a packing, where a step costs far less than the count of entries says. The first test needs no split."""
    inequalities = prepared.problem.row_lower < prepared.problem.row_upper
    return screening.is_crowded(prepared.problem, inequalities) and screening.is_crowded(
        prepared.problem, prepared.sides.linear
    )


def _is_overdetermined(problem: SmoothProblem) -> bool:
    return bool((problem.row_lower == problem.row_upper).sum() > (problem.lower < problem.upper).sum())
