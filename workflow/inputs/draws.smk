from wvm.pipeline import packing
from wvm.thresholds import threshold_named


def draw_batches(rule, group, **wildcards):
    size = group_size(group)
    folder = str(Path(rule.output.result).parent).format(group=group, **wildcards)
    per_job = packing.draws_per_job(SETTINGS, size.rows, size.terms)
    return packing.batches(Path(folder), SETTINGS.resamples, per_job)


def bootstrap_batches(group):
    wanted = threshold_named(SETTINGS.threshold).uses_bootstrap
    return draw_batches(rules.bootstrap, group) if wanted else []


def screen_inputs(wildcards):
    fits = {f"fits{group}": restricted_fits(group) for group in groups()}
    draws = {f"bootstrap{group}": bootstrap_batches(group) for group in groups()}
    return fits | draws | {"baselines": expand(rules.fit_all.output.result, group=groups())}
