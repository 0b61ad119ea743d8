def evidence(wildcards):
    """A target's fits, draws and opinions. They wait for the checkpoints, which size their jobs."""
    target = int(wildcards.first)
    wanting = planned(checkpoints.draws_needed)[target]
    links = [result_of(rules.links, target=target)] * target_size(target).has_links
    if target_size(target).error:
        return links
    opinions = [rules.icp] if SETTINGS.wants_icp else []
    if "ols" in SETTINGS.compare:
        opinions.append(rules.ols)
    return [
        *links,
        *(result_of(rule, target=target) for rule in (rules.polish, *opinions)),
        *fits_and_bootstrap(target),
        *draw_batches(rules.model_draws, target),
        *(
            batch
            for members in packing.member_lists(wanting, plan().fits_per_job)
            for batch in draw_batches(rules.null_draws, target, members=members)
        ),
    ]


def first_findings(wildcards):
    """The targets' results before any inverted intervals. Finished files are reused."""
    together = plan().targets_per_job
    if together:
        return batches_of(rules.analyse, extent().targets, together, rules.decide)
    return batches_of(rules.decide, extent().targets, 1, rules.analyse)


def final_findings(wildcards):
    if not SETTINGS.intervals:
        return first_findings(wildcards)
    together = plan().targets_per_job or 1
    return batches_of(rules.intervals, extent().targets, together)


def with_intervals(wildcards):
    return {"intervals": True}
