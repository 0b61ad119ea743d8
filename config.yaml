# Settings for `snakemake --cores N` in this folder. As it stands, it runs the built-in example.
# --configfile and --config are merged over this file, so keep a study's settings in a copy.

# A file, several files or a glob. Unset: the built-in example.
data:

# The column whose causes are sought; or several, or a pattern.
target:

# The column(s) naming each row's environment. Unset: one per file.
environment:

# Make environments by cutting a column that the target does not cause.
# split_on:

# Where to cut: median, thirds, quartiles, or cut points.
# split_at: "median"

# The candidate causes. Unset: all other columns.
# predictors:

# Columns that are no candidates.
# exclude:

# Columns that precede the target (in a trial, the assignment): names, *, or target=a,b.
# before:

# Columns that the study is about: each precedes the target, and leads the answer.
# exposure:

# Columns in every model and never tested: a batch, a date, the environment, site:block.
# adjust_for:

# The column(s) naming the unit that was measured repeatedly, or assigned whole.
# subject:

# Each row's time: a column, its parts from the year down, or none. Unset: the only date.
# time:

# How many earlier times of each candidate, and of the target, enter the model.
# lags: 0

# Columns to analyse as logarithms; log(1 + x) if they hold zeros.
# log:

# Columns of raw counts of reads, to be scaled for depth and logged.
# counts:

# The kind of target: continuous, binary, count, ordinal, survival, or auto (detected, if guarded).
# outcome: "auto"

# For a survival time, whether it ended in the event: died, or status=1.
# event:

# How many candidates the Lasso keeps; 0 keeps all.
# preselect: 18

# Candidates kept whatever the Lasso says.
# always_test:

# The accepted chance of naming any false cause, per target.
# alpha: 0.1

# The statistic's null law: asymptotic, bootstrap, guarded.
# threshold: "guarded"

# Also test on a shortlist: true, false, or auto (on with the guarded threshold).
# shortlist: "auto"

# Environments that seem to act on the target: drop, keep, or auto (drop if guarded).
# rogue: "auto"

# Allow for site offsets and dependent rows unasked: true, false, or auto (if guarded).
# remedies: "auto"

# How many times the least misfit the true mechanism may have; 0 is exact invariance.
# tolerance: 2.0

# Bootstrap draws for each null law.
# resamples: 50

# Starting points for each fit; 1 is least squares alone.
# starts: 4

# For multiple tests: none, holm, bonferroni, fdr.
# correction: "none"

# The share of each tail that the distance ignores.
# trim: "auto"

# The function class: kernel, linear, spline.
# model: "linear"

# Columns tested as one: auto, or named groups (colour=red,green).
# blocks: "none"

# Second opinions: icp, ols, or none.
# compare: ["icp", "ols"]

# Accept what WVM or ICP finds, each at alpha/2. Names a hidden confounder's proxies.
# combine: false

# Find the causes' intervals by inverting WVM, which is slow.
# intervals: false

# Environments that act directly on a column (mek=u0126), or auto: read the labels.
# intervened:

# A table of what each label did: label, source, and any direction, dose and control.
# design:

# Columns that were assigned at random within each environment.
# randomised:

# The environments that act on nothing, and the arm to compare with. Unset: detected.
# controls:

# Columns to read as categories, whatever they hold.
# categories:

# The Excel sheet (its name, or its number from 1), R object, SAS data set or modality.
# sheet:

# Which matrix of an AnnData file: X, raw or a layer.
# layer: "X"

# The header's row, from 1; or none, which names the columns 1, 2, ... Unset: detected.
# header:

# A sample sheet to join; a matrix with samples in columns is turned.
# samples:

# As 'sheet', but for the sample sheet.
# samples_sheet:

# As 'header', but for the sample sheet.
# samples_header:

# In a long table, the column that names each variable.
# names_from:

# In a long table, the column that holds the values.
# values_from:

# Columns that are one period each, such as years. They become rows, in a column 'period'.
# periods_from:

# A text file's encoding, if it cannot be detected.
# encoding:

# A text file's separator, if it cannot be detected.
# separator:

# The decimal mark, if it cannot be detected.
# decimal:

# Fits packed into one job, or auto, which `wvm run` uses. Never changes a number.
# fits_per_job: 1

# Draws in one job. Unset: from the data's size.
# draws_per_job:

# Rows with an empty cell in a used column: drop or error.
# missing: "drop"

# More codes for not measured: -999, or age=99 for one column.
# missing_values:

# With the data and the settings, fixes the result.
# seed: 0

# The folder where everything is written.
# out: "results"
