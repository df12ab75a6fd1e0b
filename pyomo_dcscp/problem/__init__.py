"""Rows and bounds, and their exact rewritings."""
