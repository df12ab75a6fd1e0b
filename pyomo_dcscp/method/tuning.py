"""The method's constants, and what each trades off. docs/benchmarks.md says what the ingredients are worth."""

from pyomo_dcscp.method.strategy import Polishing, Strategy

# Ingredients of 'auto' that can be switched off, to measure them.
SUBSTITUTE = True  # move an equality that defines the objective into it
TIGHTEN = True  # ranges from all rows, not only the linear ones
SCALE = True
DISTANCES = True  # linearize |a| >= r rather than |a|^2 >= r^2

# Scales and starts.
WIDEST = 1e3  # a range wider than this many times a variable's size says nothing of its scale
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
PROGRESS, DEPTH, STRIDE = 1e-3, 1e-3, 0.05  # see descent.Pace
SIZE_FLOOR = 0.01  # progress on an objective near zero is measured against this share of its variation
DESCENT_SHARE = 0.5  # of the time limit, after which the polish takes over
PENALTY_RANGE = 1e10  # beyond this, engines lose the objective among the slacks
FAR_BETTER = 0.1  # a feasible point this much better than a stationary one is the answer, though it is not optimal
ATTEMPTS_WHEN_FEASIBLE = 1  # further ones, once there is a feasible point to return

# The paper's algorithms.
PRINTED_PENALTY, PRINTED_GROWTH = 1.0, 2.0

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
RESCUE = Polishing(1e-3, rescaled=True, steps=100, seeks_feasibility=True)
RESCUE_SHARE = 0.6  # of the time limit, after which any feasible point is worth more than a good one
DIVERGED = 1e13
PAIR_SLACKS = 1e-1, 1e-3, 1e-5, 1e-8  # products are led to zero through these, in scaled units
BRANCH_SLACK = 1e-5  # and from this one on, branches are tried
KINK = 1e-5  # a scaled gap within which another piece counts as active too
SINGLE_FLIPS, CROSSINGS = 3, 20  # pieces tried one at a time at one point, and moves to a better piece

# Stationarity.
STATIONARITY = 1e-4  # the relative first-order gain that may be left
CANCELLATION = 1e-7  # a residual below this share of its terms is rounding
NEARLY_ACTIVE = 1e-5

# The search.
SAME_VALUE = 1e-5  # two optima closer than this, relatively, count as one
GENERATION = 8  # the least number of runs in one; later ones are a quarter of all so far, to feed many workers
# Runs after the last gain before starts='auto' stops: if all agree, if they do not, and if many optima were seen once.
PATIENCE = 40, 100, 300
MOST_RUNS = 1000  # under starts='auto'
HOPELESS_STEPS = 150  # a further run's polish is dropped after these
