"""How a rewritten problem stands to the model that the user wrote, and so which proofs carry over from it."""

from enum import Flag


class Fidelity(Flag):
    """That of two rewritings in turn is the `&` of theirs."""

    NEITHER = 0
    RELAXATION = 1  # it keeps the model's optimum, so its bounds, and its having no point, hold for the model
    RESTRICTION = 2  # its points are the model's, so if it is unbounded, so is the model
    EXACT = 3
