"""explain, compare and plot."""
