"""Subsets of the predictors on which one regression serves every environment."""

# Misfits per row. Above the first, an environment may be acting on the target; above the
# second, nothing counts as nearly invariant.
GROSS_MISFIT, MOST_MISFIT = 0.05, 0.1
