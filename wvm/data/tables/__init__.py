"""A typed table, in memory or on disk, and the files that it comes from."""
