"""The method's constants."""

from dataclasses import replace

import numpy as np

from pyomo_dcscp.method.strategy import Strategy

SUBSTITUTE = TIGHTEN = SCALE = DISTANCES = LENIENT = True
WIDEST, WIDE_SCALE, FREE_SCALE, INWARD = 1e3, 1.0, 1.0, 1.0
EDGE_SHARE = 1e-3
SCREEN_ABOVE, SCREEN_FLOOR, SCREEN_KEEP = 6, 200, 3
FIRST_SIGMA, SIGMA_TRIES, ABOVE_WITHIN, SIGMA_RISE, SIGMA_MARGIN, SIGMA_FALL = 0.1, 25, 0.01, 10.0, 2.0, 3.0
HALVINGS = 40
KINK, SINGLE_FLIPS, CROSSINGS, GAP_POWER = 1e-5, 3, 20, 1.0
STATIONARITY, CANCELLATION, NEARLY_ACTIVE = 1e-4, 1e-7, 1e-5
PUSH, POLISH_TOL, POLISH_ITERATIONS, DIVERGED, EXTRA = 1.0, 1e-8, 300, 1e13, {}
NUDGE, START_TRIES, PROJECTIONS, FINE = 1e-4, 24, 6, 1e-9
PRINTED_ACCURACY, PRINTED_PENALTY, PRINTED_GROWTH, PENALTY_RANGE, PRINTED_REACH = 1e-9, 1.0, 2.0, 1e10, 10.0
NEAR, NEAREST = 1e-4, 1e-7
ATTEMPTS_WHEN_FEASIBLE, GIVEN_PENALTY = 1, 10.0
FIRST = Strategy()
POLISH_SCALING = 0


def retries(run):
    from pyomo_dcscp.method.start import central_start, given_start, random_start

    p, rng = run.prepared, run.rng
    yield given_start(p), replace(FIRST, effort=0, barrier=0.1, branched=False)
    yield central_start(p, rng, 0.3), replace(FIRST, penalty=10.0, barrier=0.1)
    for k in range(4):
        yield (
            random_start(p, rng, 10.0 ** (k % 3)),
            replace(FIRST, penalty=1.0, barrier=0.1, effort=2 * (k % 2), branched=False),
        )


def variation(run, number, incumbent):
    from pyomo_dcscp.method.start import random_start

    p, rng = run.prepared, run.rng
    return random_start(p, rng, 10 ** rng.uniform(0, 2)), replace(
        FIRST, penalty=10 ** rng.uniform(-3, 1.5), effort=number % 3
    )
RELAX = 0.0
GENERAL_STEPS, QUADRATIC_STEPS, LINEAR_STEPS = 3, 5, 60
SIZE_FLOOR, DESCENT_SHARE, DEPTH, PROGRESS, STRIDE, ROUGH_SHARE, ROUGH, SPREAD, SCREEN_ROUNDS, GIVEN_BARRIER = 0.01, 0.5, 1e-3, 1e-3, 0.05, 1e-4, (2e-8, 1e-5), 0.05, 30, 1e-3
