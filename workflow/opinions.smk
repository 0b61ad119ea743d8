rule icp:
    """Exact invariant causal prediction."""
    input:
        **target_files(),
    output:
        result=RUN.step("opinions", "jobs/{target}/icp.json"),
    log:
        RUN.log("icp/{target}"),
    conda:
        "../envs/wvm.yaml"
    resources:
        **needs_to_compare(),
    params:
        job=RUN.job("icp", "opinions"),
    shell:
        COMMAND


rule ols:
    """Ordinary least squares."""
    input:
        **target_files(),
    output:
        result=RUN.step("opinions", "jobs/{target}/ols.json"),
    log:
        RUN.log("ols/{target}"),
    conda:
        "../envs/wvm.yaml"
    resources:
        **needs_to_fit(1),
    params:
        job=RUN.job("ols", "opinions"),
    shell:
        COMMAND
