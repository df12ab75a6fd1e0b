"""From one start to one local minimum: convex steps, then Newton's method. It knows nothing of the search."""
