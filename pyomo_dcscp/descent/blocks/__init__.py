"""Equations, solved block by block in their triangular order."""
