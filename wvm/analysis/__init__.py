"""The steps that every kind of study goes through. Start at `conclude` in targets.py.

targets.py          the steps in order: claims, concerns, the decision and the sizes
plan.py             a target's plan: what is adjusted for, the routes and their shares of alpha
planning.py         how the plan is completed, and the tests are chosen
preselection.py     which columns are tested, by the Lasso
shared_products.py  the sums of products that many targets' Lassos share
selection.py        the record of the candidates and tests that planning chose
claims.py           the records of the routes' evidence
checks.py           which checks run, and when; data_checks.py and dependence.py hold more
unit_checks.py      the questions about whole plots, nested labels and copied rows
inspection.py       what a check may look at
concerns.py         the severity and the words of everything that a check can report
decide.py           every status, from the claims and the concerns
results.py          a target's result, and its rows of causes.tsv
"""
