"""One SCP step: its convex or linear model, and the step that it gives."""
