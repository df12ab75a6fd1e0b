"""The iteration, and what `auto` adds around it."""
