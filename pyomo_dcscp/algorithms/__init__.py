"""One run from start to finding: 'auto', or one of the paper's three."""
