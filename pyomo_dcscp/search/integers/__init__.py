"""What the moves on integers share."""
