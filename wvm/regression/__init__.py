"""Regression models: arrays in, arrays out. Nothing here knows of files, settings or causes.

Start at `estimate.py`, which gives every reported slope its test and its interval.

estimate.py       One estimator for linear, logistic, Poisson, ordinal and Cox models.
least_squares.py  Least squares with absorbed effects, on which every other fit is built.
variances.py      Classical, cluster-robust, random-effects and jackknife variances.
conditional.py    Logistic and Poisson likelihoods that are conditional on each stratum's total.
cox.py            Cox's partial likelihood.
likelihood.py     Newton's method, and the fits of many models at once that the subset search needs.
outcomes.py       The kinds of target, which are the values of the setting `outcome`.
splines.py        Natural splines, and the trend and cycles of a time.
lasso.py          The Lasso's path, which preselects the candidates.
"""
