from wvm.paper.thresholds import threshold_named


def draw_batches(rule, target, **wildcards):
    size = target_size(target)
    per_job = packing.draws_per_job(SETTINGS, size.rows, size.terms)
    return batches_of(rule, SETTINGS.resamples, per_job, target=target, **wildcards)


def fits_and_bootstrap(target):
    wanted = threshold_named(SETTINGS.threshold).uses_bootstrap
    baselines = result_of(rules.fit_all, target=target)
    return [
        baselines,
        *packs_of(target),
        *(draw_batches(rules.bootstrap, target) if wanted else []),
    ]


def all_fits_and_bootstraps(wildcards):
    sound = [target for target in range(extent().targets) if not target_size(target).error]
    return [path for target in sound for path in fits_and_bootstrap(target)]
