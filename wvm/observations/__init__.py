"""The observations."""
