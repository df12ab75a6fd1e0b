"""Ways out of a local minimum. Each gives a lower feasible point or nothing, so a run never loses its own."""
