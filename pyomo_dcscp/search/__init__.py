"""Many runs, here or on workers."""
