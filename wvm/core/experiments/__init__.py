"""What experiments move: each one's contrast with its controls, and what could carry an effect."""
