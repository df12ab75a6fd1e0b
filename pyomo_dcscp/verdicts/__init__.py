"""What may be said of a point: stationary, accurate, a minimum, global; or that there is none."""
