include: "inputs/decide.smk"


rule decide:
    """Compare each statistic with its threshold, and check the model."""
    input:
        unpack(evidence),
        **design_files(),
        **opinion_files(),
        baselines=rules.fit_all.output.result,
        polished=rules.polish.output.result,
    output:
        result=RUN.step("findings", "decided/{group}.json"),
    log:
        RUN.log("decide/{group}"),
    localrule: True
    conda:
        "../envs/wvm.yaml"
    resources:
        **needs_to_fit(per_target=8),
    params:
        job=RUN.job("decide", "findings"),
    shell:
        COMMAND


rule intervals:
    """Invert the test for each cause's coefficient."""
    input:
        unpack(evidence),
        **design_files(),
        baselines=rules.fit_all.output.result,
        polished=rules.polish.output.result,
        findings=rules.decide.output.result,
    output:
        result=RUN.step("findings", "intervals/{group}.json"),
    log:
        RUN.log("intervals/{group}"),
    conda:
        "../envs/wvm.yaml"
    resources:
        **needs_to_fit(per_target=100 * SETTINGS.resamples),
    params:
        job=RUN.job("intervals", "findings"),
    shell:
        COMMAND
