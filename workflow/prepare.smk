include: "inputs/prepare.smk"


rule example:
    """Simulate the built-in example."""
    output:
        data=RUN.step("data", "example.csv"),
        truth=RUN.step("data", "true_causes.json"),
    log:
        RUN.log("example"),
    localrule: True
    conda:
        "../envs/wvm.yaml"
    resources:
        **needs(lambda _: resources.Need()),
    params:
        job=RUN.job("example", "data"),
    shell:
        COMMAND


rule read:
    """Parse the data files, once."""
    input:
        data_files,
    output:
        schema=RUN.step("data", "schema.json"),
        checksums=RUN.step("data", "checksums.json"),
        cells=RUN.step("data", "cells.npy"),
        lines=RUN.step("data", "lines.npy"),
    log:
        RUN.log("read"),
    localrule: True
    conda:
        "../envs/wvm.yaml"
    resources:
        **needs(lambda _: resources.to_read(SETTINGS.data)),
    params:
        job=RUN.job("read", "data", data_paths),
    shell:
        COMMAND


checkpoint split:
    """Assign rows to environments, and find the targets and candidates."""
    input:
        schema=rules.read.output.schema,
        cells=rules.read.output.cells,
        lines=rules.read.output.lines,
    output:
        extent=RUN.step("study", "extent.json"),
        roles=RUN.step("study", "roles.json"),
        rows=RUN.step("study", "rows.npy"),
    log:
        RUN.log("split"),
    localrule: True
    conda:
        "../envs/wvm.yaml"
    resources:
        **needs(lambda _: resources.to_read(SETTINGS.data)),
    params:
        job=RUN.job("split", "study", data_paths),
    shell:
        COMMAND


rule lasso:
    """Choose the predictors to test, set rogue environments aside, and find the shortlist."""
    input:
        **study_files(),
    output:
        result=RUN.step("selection", "groups/{group}.json"),
    log:
        RUN.log("lasso/{group}"),
    conda:
        "../envs/wvm.yaml"
    resources:
        **needs_to_screen(),
    params:
        job=RUN.job("lasso", "selection"),
    shell:
        COMMAND


checkpoint preselect:
    """Count the fits that the Lasso left to do."""
    input:
        groups=all_selections,
    output:
        result=RUN.step("selection", "sizes.json"),
    log:
        RUN.log("preselect"),
    localrule: True
    conda:
        "../envs/wvm.yaml"
    resources:
        **needs_to_gather(),
    params:
        job=RUN.job("preselect", "selection"),
    shell:
        COMMAND
