"""Sparse arrays and factorizations, with no knowledge of optimisation."""
