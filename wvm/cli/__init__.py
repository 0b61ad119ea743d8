"""The `wvm` command."""
