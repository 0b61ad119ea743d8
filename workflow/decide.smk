include: "inputs/decide.smk"


rule decide:
    """Compare one target's statistics with their thresholds, and check the model."""
    input:
        **study_files(),
        contrasts=all_contrasts,
        evidence=evidence,
    output:
        result=RUN.step("findings", "decided/{first}-{stop}.json"),
    log:
        RUN.log("decide/{first}-{stop}"),
    localrule: True
    conda:
        "../envs/wvm.yaml"
    params:
        job=RUN.job("decide", "findings", script="analyse"),
    shell:
        COMMAND


rule analyse:
    """Take some targets through every stage, where separate jobs would cost more than their work."""
    input:
        **study_files(),
        contrasts=all_contrasts,
        products=shared_products,
    output:
        result=RUN.step("findings", "analysed/{first}-{stop}.json"),
    log:
        RUN.log("analyse/{first}-{stop}"),
    conda:
        "../envs/wvm.yaml"
    resources:
        **needs_to_analyse(),
    params:
        job=RUN.job("analyse", "findings"),
    shell:
        COMMAND


rule intervals:
    """Invert the test for each cause's coefficient."""
    input:
        **study_files(),
        contrasts=all_contrasts,
        findings=first_findings,
    output:
        result=RUN.step("findings", "intervals/{first}-{stop}.json"),
    log:
        RUN.log("intervals/{first}-{stop}"),
    conda:
        "../envs/wvm.yaml"
    resources:
        **needs_to_analyse(100 * SETTINGS.resamples),
    params:
        job=RUN.job("intervals", "findings", with_intervals, script="analyse"),
    shell:
        COMMAND
