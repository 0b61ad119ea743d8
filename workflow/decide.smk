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


rule common_level:
    """Check that some target could be analysed, and set the level for the whole graph."""
    input:
        findings=first_findings,
    output:
        result=RUN.step("findings", "level.json"),
    log:
        RUN.log("common_level"),
    localrule: True
    conda:
        "../envs/wvm.yaml"
    params:
        job=RUN.job("common_level", "findings"),
    shell:
        COMMAND


rule correct:
    """Decide again, at the level that holds the false discovery rate."""
    input:
        **study_files(),
        contrasts=all_contrasts,
        level=rules.common_level.output.result,
    output:
        result=RUN.step("findings", "corrected/{first}-{stop}.json"),
    log:
        RUN.log("correct/{first}-{stop}"),
    conda:
        "../envs/wvm.yaml"
    resources:
        **needs_to_analyse(),
    params:
        job=RUN.job("correct", "findings", script="analyse"),
    shell:
        COMMAND


rule intervals:
    """Invert the test for each cause's coefficient."""
    input:
        **study_files(),
        contrasts=all_contrasts,
        level=rules.common_level.output.result,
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
