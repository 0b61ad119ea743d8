"""From a typed table to one target's arrays. Needs NumPy alone."""
