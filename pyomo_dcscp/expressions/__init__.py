"""Expressions as forms over a graph of atoms; their values, derivatives and ranges."""
