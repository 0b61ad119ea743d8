"""Subsets of the predictors on which one regression serves every environment.

A subset's misfit is a statistic for equal regressions, less its mean under invariance. Per row,
it is about the share of the residual variance that a fit for each environment would remove.
"""

# Above this misfit per row, an environment may be acting on the target.
GROSS_MISFIT = 0.05

# If even the best subset's misfit per row is above this, nothing counts as nearly invariant.
MOST_MISFIT = 0.1
