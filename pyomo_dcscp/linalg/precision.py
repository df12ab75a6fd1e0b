"""What small means. Each is relative to the size of the thing measured: a row, a variable's unit or the objective.

Lowering one makes the method chase errors. Raising one makes it miss what is real.
"""

DRIFT = 1e-13  # what rounding adds up to over a long sum
NOISE = 1e-9  # a slope, a violation or a change below this is none, as no engine is more accurate
SLIGHT = 1e-7  # the least gain, force or slack that is real; an interior-point method leaves this much of each
TOUCHING = 1e-5  # a point this near to a bound, a kink or a whole number may be on it
