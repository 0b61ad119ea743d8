"""What the settings call each column, and what its values show it to be."""
