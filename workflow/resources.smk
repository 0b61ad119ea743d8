# The memory and time that each submitted rule asks a cluster for.


def needs(need):
    """A submitted rule's resources, from a function of its wildcards and the study's extent.

    Such a job is planned only once the files that size it exist, so nothing is guessed.
    """

    def known(wildcards):
        return need(wildcards, studied())

    return {
        "mem_mb": lambda wildcards, attempt: known(wildcards).mem_mb(attempt),
        "runtime": lambda wildcards, attempt: known(wildcards).runtime(attempt),
        "mapped_mb": lambda wildcards: packing.mapped_mb(studied()),
    }


def studied():
    return stored(rules.split.output.extent, packing.Extent)


def span(wildcards):
    return int(wildcards.get("stop", 1)) - int(wildcards.get("first", 0))


def sized(wildcards):
    sizes = stored(rules.selection_sizes.output.result, list[packing.TargetSize])
    return sizes[int(wildcards.target)]


def needs_to_fit(fits):
    """Resources for `fits` fits for each predictor of a pack, or each test and draw of a batch."""

    def need(wildcards, extent):
        members = wildcards.get("members", "").count("+") + 1
        return packing.to_fit(sized(wildcards), fits * members * span(wildcards))

    return needs(need)


def needs_to_compare():
    return needs(lambda job, extent: packing.to_compare(sized(job), extent.environments))


def needs_to_link():
    return needs(lambda job, extent: packing.to_link(sized(job)))


def needs_to_analyse(draws=0):
    return needs(lambda job, extent: packing.to_analyse(SETTINGS, extent, span(job), draws))


def needs_to_contrast():
    return needs(lambda _, extent: packing.to_contrast(extent))


def needs_to_check_controls():
    return needs(lambda _, extent: packing.to_check_controls(extent))


def needs_to_share():
    return needs(lambda _, extent: packing.to_share(extent))
