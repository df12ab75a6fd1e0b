"""The method's constants, and what each trades off. docs/benchmarks.md says what the ingredients are worth."""

from pyomo_dcscp.prepared.strategy import Goal, Polishing, Strategy

CONVEX_STEPS = True  # False measures what they are worth; it is the only switch that exists for measuring

# The budget of 'auto', in entries of a step's matrix and in multiplications.
ALWAYS_SPLIT = 3000  # entries; a smaller model is split at once, which costs less than asking whether it need be
LARGE = 10_000  # entries; beyond, an answer is refined only if it is plainly rough, since that may double the time
CONVEX_ALLOWANCE = 15_000  # entries, over all curved convex steps; each costs about as much as a whole Newton solve
FEWEST_CONVEX_STEPS = 2  # one step, at the first small penalty, ends far from feasible and only hinders
GENERAL_COST = 3  # what an entry of a curved row costs on top, when the subproblem is not quadratic
DEAR_WORK, DEAR_FILL = 1e7, 1500  # a Newton step is dear past this many multiplications, and this many for each entry

# Starts.
SPREAD = 0.05  # how far, in scales, a missing start lies from the middle; more breaks symmetry, less is more central
NUDGE = 1e-4  # the same for a start that the user gave; it only has to leave a saddle or a kink
START_TRIES = 24  # to find a point at which every function is defined
EDGE_SHARE = 1e-3  # a step leaves this share of the way to the edge of an open domain
HALVINGS = 40  # of a step that ends where a function is undefined
PROJECTIONS = 6

# The SCP phase of 'auto'. More steps cost time, and on curved subproblems they seldom change the basin.
FIRST = Strategy()
GIVEN = Strategy(penalty=10.0, polishing=Polishing(barrier=1e-3))  # keeps near a start that the user gave
LINEAR_STEPS, QUADRATIC_STEPS, GENERAL_STEPS = 60, 5, 3  # by the kind of subproblem
PROGRESS, DEPTH, STRIDE = 1e-3, 1e-3, 0.05  # see stages/convex_steps.py
SIZE_FLOOR = 0.01  # progress on an objective near zero is measured against this share of its variation
DESCENT_SHARE = 0.5  # of the time limit, after which the polish takes over
PENALTY_RANGE = 1e10  # beyond this, engines lose the objective among the slacks
NO_WORSE = 1e-9  # a relative rise of the objective that is put down to rounding
BETTER = 1e-4  # a feasible point this much better than a stationary one is worth a polish
FAR_BETTER = 0.1  # a feasible point this much better than a stationary one is the answer, though it is not optimal
ATTEMPTS_WHEN_FEASIBLE = 1  # further ones, once there is a feasible point to return

# The paper's algorithms.
PAPER_PENALTY, PAPER_GROWTH = 1.0, 2.0

# The accuracy asked of engines.
FINE = 1e-9  # where the subproblem's solution is the answer
ROUGH = 2e-8, 1e-5  # the range for steps that a polish will follow
ROUGH_SHARE = 1e-4  # within that range, the error allowed relative to the objective

# The fallback rule. A larger sigma is raised less often, and gives shorter steps.
FIRST_SIGMA = 0.1  # times the term's slope
SIGMA_MARGIN = 2.0  # over what the last step needed
SIGMA_RISE, SIGMA_FALL = 10.0, 3.0  # the most in one go
SIGMA_TRIES = 25
ABOVE_WITHIN = 0.01  # of the engine's accuracy, which no model can be judged beyond

# Leaving out rows, counted in rows a variable. Fewer make a subproblem cheaper, and more likely to be solved again.
SCREEN_ABOVE, SCREEN_FLOOR, SCREEN_KEEP = 6, 200, 3
SCREEN_RADIUS = 0.1  # short steps break few of the rows left out
SCREEN_ROUNDS = 30  # of the polish

# The polish.
NEAR = 1e-4  # the barrier for a point that is close to a solution
CLOSE, CLOSEST = Polishing(NEAR, branched=True), Polishing(1e-7, branched=True, regularised=False)
RESCUE = Polishing(1e-3, rescaled=True, steps=100, goal=Goal.NEAREST_SCALED)
RESCUE_SHARE = 0.6  # of the time limit, after which any feasible point is worth more than a good one
PLAIN = Polishing(regularised=False, steps=3000, patience=100, is_square=True, as_given=True)  # as Ipopt runs by itself
FROM_SADDLE = Polishing(NEAR, branched=True, steps=3000, patience=100)  # the way down may be long
WARM = Polishing(1e-6, branched=True, regularised=False, steps=100, patience=20, is_square=True, as_given=True)
REFINE = Polishing(regularised=False, steps=100, patience=20, push=1e-12)
EXACT_START = Polishing(
    1e-6, True, regularised=False, patience=15, goal=Goal.NEAREST, is_square=True, as_given=True, push=1e-30
)
APEX = 1e-7  # the height of a cone below which its squared form has no multiplier
DIVERGED = 1e13
PAIR_SLACKS = 1e-1, 1e-3, 1e-5, 1e-8  # products are led to zero through these, in scaled units
BRANCH_SLACK = 1e-5  # and from this one on, branches are tried
KINK = 1e-5  # a scaled gap within which another piece counts as active too
SINGLE_FLIPS, CROSSINGS = 3, 20  # pieces tried one at a time at one point, and moves to a better piece

# Escapes from a local minimum. Each costs a few milliseconds, beside some tens for the solve.
ESCAPE_ROUNDS = 3  # each that succeeds is followed by another, with half the effort
SEARCH_EFFORT = 3.0  # in a further run that does nothing else
ESCAPE_REACH = 10.0  # in steps' units, where a range says little
TRIES_ON_A_POLYTOPE, TRIES_ON_CURVED_ROWS = 24, 8  # of other tangents; on a polytope only the LP's objective changes
TRIES_ALLOWANCE = 4000  # entries, over all tries on curved rows
IDLE_TRIES = 12  # in a row that end where another has
STEPS_OF_A_TRY, TRY_PENALTY = 6, 10.0
MOVED_SHARES = 1.0, 0.0, 0.3, 0.1  # of the curved variables whose tangents move, in turn; at least one does
MOST_SAMPLES, SCAN_ALLOWANCE = 1000, 100_000  # in one scan, and the entries that they may take
SCANS, SCAN_WIDTH = 3, 40  # in a row, and the most variables

# A solve that follows another of the same model.
ACTIVE_SET = Polishing(steps=15, by_active_set=True)  # most take 2 to 5; the rest is for changes of the active set
QUICK = Polishing(steps=8, by_active_set=True)
RESUMED = Polishing(1e-5, branched=True, regularised=False, steps=40, patience=15, is_square=True)  # if those fail
KEPT_SHARE = 0.5  # a start is a shifted plan if this share of its values are those of the last answer,
CLOSE_START = 0.1  # and is close to that answer if no value is further from it than this share of its size
SCALE_DRIFT = 4.0  # the factor by which a row or a range may change before the variables' sizes are estimated anew

# Linear steps. A small first penalty lets the objective choose the basin, and a large one makes the steps creep.
LINEAR_PENALTY, LINEAR_GROWTH = 0.01, 3.0
LINEAR_RADIUS = 0.5  # of the first trust region, in scales
MOST_LINEAR_STEPS = 200
LINEAR_PROGRESS = 1e-5  # a predicted relative gain below this ends them
RESTORE_EVERY = 3  # steps, after which a feasible point is sought beside the iterate

# Stationarity.
STATIONARITY = 1e-4  # the relative first-order gain that may be left
CANCELLATION = 1e-7  # a residual below this share of its terms is rounding
NEARLY_ACTIVE = 1e-5
SETTLED = 1e-7  # the same for a start that is returned unmoved
CLOSED = 1e-8  # the scaled residual at which Ipopt leaves the start of a system where it is
UNMOVED = 1e-6  # a start this close, relatively, to its own refinement is returned as it is
ESCAPES = 20  # from one saddle to the next

# Integers. Shares are of the time limit; without one, the counts alone end a run.
RELAXATION = Polishing(patience=60, regularised=False)
RELAXATION_SHARE, FIXED_SHARE, CONVEX_SHARE, ROUNDING_SHARE = 0.12, 0.1, 0.15, 0.02
FOR_AN_ASSIGNMENT, CREDIT = Strategy(10.0, polishing=Polishing(patience=60), second_polish=False), 2  # failures allowed
FIXED = Polishing(1e-2, branched=True, steps=150, patience=25, is_square=True)  # with an assignment fixed
DIVING = Polishing(1e-3, steps=60, patience=15)
STEP_NODES, NEIGHBOURHOOD_NODES = 400, 200  # of HiGHS's tree, in one step
STEP_GAP, ROUNDING_GAP = 1e-3, 0.05  # a step on tangents is a guess, so it is not solved closely
MILP_SHARE, NEIGHBOURHOOD_SHARE, EXACT_SHARE = 0.15, 0.06, 0.4  # after which a step ends, if there is a point
ALL_ON_SHARE = 0.35
LAST_MILP_SHARE = 0.93  # the rest is for the continuous variables of what it has found
SOLUTIONS_CUT, SOLUTIONS_FIXED = 8, 2  # of one MILP's, how many give cuts, and how many are solved further
FIRST_NEIGHBOURHOOD = 0.4  # the share of the integers that is freed
ROUNDING_PENALTY = 1.0  # on a tangent that is missed by its term's size, beside 1 for an integer that is changed
NEAR_PENALTIES, FAR_PENALTIES = (1.0, 0.03, 10.0), (0.3, 0.0, 0.02)  # on the tangents, in a neighbourhood and beyond
REVISITS = 0.0, 0.03  # penalties on the tangents, for other starts with the best assignment
OPENINGS = 21  # tries for a first feasible point
FEW_INTEGERS, NEIGHBOURS = 12, 30  # up to this many integers, or in a further run, so many flips and swaps are solved
LOG_FIRMNESS = -1, 2  # the decades from which a further run draws its factor on the penalties
REGIONS = 0.1, 0.3, 1.0  # shares of the best point's values, within which some further runs keep the curved variables
FLIPS_ALONE = 1500  # entries; on a larger nonconvex model of integers only, MILP steps seldom add to flips
PROOF_NODES, EXACT_NODES = 200_000, 2000  # in all, towards a proof on a convex model, and on another that is exact
PROOF_STEPS, NODE_GROWTH, WALK_IN_PROOF = 200, 5, 4  # MILPs; each unfinished one is followed by neighbourhoods
INTEGER_GENERATION, INTEGER_PATIENCE = 2, 24  # as GENERATION and PATIENCE below, for runs that take far longer

# The search.
SAME_VALUE = 1e-5  # two optima closer than this, relatively, count as one
GENERATION = 8  # the least number of runs in one; later ones are a quarter of all so far, to feed many workers
# Runs after the last gain before starts='auto' stops: if all agree, if they do not, and if many optima were seen once.
PATIENCE = 40, 100, 300
MOST_RUNS = 1000  # under starts='auto'
SAME_POINT, KNOWN_OPTIMA = 1e-2, 20  # a run this near, relatively, to one of so many optima would end there
HOPELESS, WORTH_DROPPING = 0.01, 300  # a run that settles this far above the best is dropped, beyond so many entries
HOPELESS_STEPS = 150  # a further run's polish is dropped after these
