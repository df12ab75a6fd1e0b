"""Curvature, and the split u - v of each row."""
