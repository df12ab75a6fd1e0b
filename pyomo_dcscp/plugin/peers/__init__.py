"""Another Pyomo solver on a copy of the model, in a process of its own: for `compare` and for `prove`."""
