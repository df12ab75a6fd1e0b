"""Light steps: convex steps that need no factorization, and so suit dense and large models."""
