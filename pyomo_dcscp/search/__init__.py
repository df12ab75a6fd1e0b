"""One search: a pool of points, the moves that add to it, and a scheduler that chooses among them."""
