"""Rows and bounds, and their rewritings."""
