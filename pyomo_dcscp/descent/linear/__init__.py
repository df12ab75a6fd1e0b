"""Walks: linear steps on the L1 penalty function, for models with redundant rows or no interior."""
