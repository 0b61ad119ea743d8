from wvm.pipeline import resources


def needs(need):
    """A rule's resources, from a function of its wildcards.

    Snakemake fails if these wait for a checkpoint, so they read its file directly.
    """

    def known(wildcards):
        try:
            return need(wildcards)
        except FileNotFoundError:
            return resources.Need()

    return {
        "mem_mb": lambda wildcards, attempt: known(wildcards).mem_mb(attempt),
        "runtime": lambda wildcards, attempt: known(wildcards).runtime(attempt),
    }


def needs_to_fit(per_target=0, per_job=0, per_member=0):
    """Resources for so many fits, and that many times over in a batch of draws."""

    def need(wildcards):
        size = stored(rules.preselect.output.result, SIZES)[int(wildcards.group)]
        draws = int(wildcards.get("stop", 1)) - int(wildcards.get("first", 0))
        members = wildcards.get("members", "").count("+") + 1
        fits = per_target * size.targets + per_job + per_member * members
        return resources.to_fit(size, draws * fits)

    return needs(need)


def needs_to_screen():
    passes = packing.targets_per_group(SETTINGS)
    return needs(lambda _: resources.to_scan(stored(rules.split.output.extent)["cells"], passes))


def needs_to_gather():
    return needs(lambda _: resources.to_gather(stored(rules.split.output.extent)["targets"]))
