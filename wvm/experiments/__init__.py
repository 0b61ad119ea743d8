"""What trials and screens share: from an experiment's contrasts to a claim about its source.

An *experiment* is an arm of a randomised column, or an intervention. Its *source* is the column
or the gene that it acts on. Start at `experiment_route.claims_of`.

declared          Which experiments the settings describe.
contrasts         `Comparison`, which `wvm.trials` and `wvm.screens` implement, and its results.
measurement       Every experiment's contrast in every column, computed once for all targets.
effect_intervals  Intervals for effects, on either scale.
total_effects     Each experiment's effect on one target, and the level that it is tested at.
mediators         Whether other columns could have carried an effect.
experiment_route  The claims, and what the experiments rule out for the other routes.
"""
