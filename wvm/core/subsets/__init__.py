"""Subsets of the predictors on which one regression serves every environment."""
