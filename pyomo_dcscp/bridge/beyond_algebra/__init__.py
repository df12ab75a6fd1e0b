"""Terms that are no one algebraic expression: Expr_if on free variables, and external functions."""
