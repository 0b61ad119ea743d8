"""From files or data frames to a typed table."""
