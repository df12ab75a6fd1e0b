"""The stages of a run. Each takes the Run, which keeps the records, the best point and the limits."""
