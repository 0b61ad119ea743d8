"""The regression."""
