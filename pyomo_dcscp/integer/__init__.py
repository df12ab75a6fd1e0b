"""Integer variables and ordered sets: MILP steps choose them, and the continuous method does the rest."""
