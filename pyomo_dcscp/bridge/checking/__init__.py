"""Pyomo's own arithmetic, and the last check of a point by it."""
