rule icp:
    """Exact invariant causal prediction."""
    input:
        **design_files(),
    output:
        result=RUN.step("opinions", "icp/{group}.json"),
    log:
        RUN.log("icp/{group}"),
    conda:
        "../envs/wvm.yaml"
    resources:
        **needs_to_fit(per_target=200),
    params:
        job=RUN.job("icp", "opinions"),
    shell:
        COMMAND


rule ols:
    """Ordinary least squares."""
    input:
        **design_files(),
    output:
        result=RUN.step("opinions", "ols/{group}.json"),
    log:
        RUN.log("ols/{group}"),
    conda:
        "../envs/wvm.yaml"
    resources:
        **needs_to_fit(per_target=1),
    params:
        job=RUN.job("ols", "opinions"),
    shell:
        COMMAND
