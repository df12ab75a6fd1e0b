"""Where runs start."""
