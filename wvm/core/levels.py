"""The fixed levels of evidence by which the routes and the checks judge. None depends on `alpha`.

The first four are p-values.
"""

# A claim with a larger p-value is no finding at any usual alpha, so no more work is spent on it.
HOPELESS = 0.5

# This serves a single question that has been asked in advance.
LEVEL = 0.05

# This serves where a mistake would change a status, or raise a warning.
CLEAR = 0.01

# This serves where a mistake would change the analysis itself, by a remedy or by leaving rows out.
SURE = 0.001

# A statistic stands out if it lies so many standard deviations beyond what chance gives it.
CLEAR_DEVIATIONS = 3.0
