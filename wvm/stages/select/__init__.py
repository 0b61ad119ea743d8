"""The first step for a target: choose its rows, its predictors and the tests to run."""
