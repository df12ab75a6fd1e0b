"""The judge, and the checks that make its evidence: stationary, accurate, a minimum, a bound, a ray."""
