"""The sizes of what the invariance routes found. Nothing here changes a status."""
