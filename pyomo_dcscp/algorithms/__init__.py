"""One run from start to verdict: 'auto', or one of the paper's three."""
