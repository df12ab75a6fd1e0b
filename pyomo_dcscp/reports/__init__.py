"""What a user asks about a model or a solve: explain, conflict, compare, plot and sensitivity."""
