"""Successive linear programming: SCP with a trust region in place of the curvature of u."""
