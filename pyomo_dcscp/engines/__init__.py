"""One convex subproblem in, one solution out."""
