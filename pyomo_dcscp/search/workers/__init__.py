"""Where tasks are carried out: here, in local processes, or on the caller's executor."""
