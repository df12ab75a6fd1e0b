"""What all runs on one problem share: ranges, scale, settings, and a point."""
