"""From a file to its bytes: compression, archives, encodings, and files that are no tables."""
