"""Scripts that measure the solver. Run them from the top of the checkout, as `python -m benchmarks.NAME`."""
