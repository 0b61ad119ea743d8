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

# A column with a smaller t² than this is no cause to speak of.
LEAST_ASSOCIATION = 4.0

# With fewer replicates than this, an odd one cannot be told from the others.
LEAST_REPLICATES = 3
# So many rows give a mean or a variance that can be relied on by itself.
ENOUGH_ROWS = 30

# Among so many sources of experiments, most can be assumed to leave any one column alone. A study
# that acts on so many of its columns is a screen.
MANY_SOURCES = 10
