"""Links, with the environments as the replicates.

A link is a column that goes with the target in environments that the fit has not seen. It is
confirmed if the environments that shift it shift the target as well.
"""

# A link explains at least this share of what the other columns leave. To make so strong a link, a
# hidden cause would have to explain a fifth of both residuals.
LEAST_SHARE = 0.05
# An environment needs so many rows to give a correlation.
LEAST_ROWS_EACH = 5
