"""Screens: many interventions, such as CRISPR guides or drugs, each compared with controls.

For the statistics, start at `screen_errors.tested`. For the labels, start at `design.from_labels`.

- label_words.py, labels.py: the vocabulary of labels, and the reader of what each label acts on.
- control_labels.py: which labels are controls, and which columns are strata.
- design.py, intervened.py: the interventions, from a design table, the labels or a mapping.
- screen_comparison.py: which rows each experiment is compared with.
- screen_regression.py, screen_errors.py: the shifts, and then their variances and tests.
- count_regression.py, fold_changes.py: the shifts of counts, and their folds' tests and intervals.
- screen_effects.py: the sizes of the effects on one target.
- controls.py, screen_checks.py: positive controls and mock experiments; a screen's concerns.
"""
