"""Ipopt's options, which a script that was written for it passes to us."""
