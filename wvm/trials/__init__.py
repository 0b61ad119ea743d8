"""Randomised trials: what each arm, or a dose, does to a target.

To check a number in a trial's report, start at `arm_effects.compare_arms`. A hazard ratio, its
interval and its p-value come from `arm_effects._hazard_tests`, which is one call of
`regression.estimate`, on the strata that `Allocation.conditioned` gives.

arms            Which values of a `randomised` column are arms, and which is the reference.
clusters        Which groups of rows were assigned together.
arm_comparison  Which rows, sites, covariates and clusters enter the model (`Arms`).
arm_effects     Each arm's test, difference and ratio, for every kind of target.
exact_tests     Exact tests and bounds, for rare events.
subgroups       How an effect varies between environments, and along a dose.
survival_curves Kaplan and Meier's curves, with the numbers at risk.
trial_checks    Warnings about balance, attrition and rows that are not single units.

What trials share with screens, such as the check for mediators, is in `wvm.experiments`.
"""
