rule links:
    """Find what goes with the target in unseen environments, and whether their shifts confirm it."""
    input:
        **target_files(),
    output:
        result=RUN.step("findings", "jobs/{target}/links.json"),
    log:
        RUN.log("links/{target}"),
    conda:
        "../envs/wvm.yaml"
    resources:
        **needs_to_link(),
    params:
        job=RUN.job("links", "findings"),
    shell:
        COMMAND
