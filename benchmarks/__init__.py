"""The evidence behind the figures in docs/."""
