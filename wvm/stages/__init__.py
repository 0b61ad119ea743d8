"""The steps of one target's analysis. `find_causes` and the workflow's jobs both call them."""
