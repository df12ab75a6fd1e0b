"""From a Pyomo model to a Problem, and back."""
