def restricted_fits(wildcards):
    return packs_of(wildcards.target)


def packs_of(target):
    count, size = target_size(target).fitted, plan().fits_per_job
    return batches_of(rules.fit_without, count, size, target=target)
