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
    params:
        job=RUN.job("split", "study", data_paths),
    shell:
        COMMAND


rule products:
    """The sums of products that every target's Lasso shares."""
    input:
        **study_files(),
    output:
        result=RUN.step("study", "products.npy"),
    log:
        RUN.log("products"),
    conda:
        "../envs/wvm.yaml"
    resources:
        **needs_to_share(),
    params:
        job=RUN.job("products", "study"),
    shell:
        COMMAND


rule contrasts:
    """Compare every experiment with its controls, in one batch of columns."""
    input:
        **study_files(),
    output:
        result=RUN.step("contrasts", "{batch}.npy"),
    log:
        RUN.log("contrasts/{batch}"),
    conda:
        "../envs/wvm.yaml"
    resources:
        **needs_to_contrast(),
    params:
        job=RUN.job("contrasts", "contrasts"),
    shell:
        COMMAND


rule selection:
    """Choose the predictors to test, set rogue environments aside, and find the shortlist."""
    input:
        **study_files(),
        contrasts=all_contrasts,
        products=shared_products,
    output:
        result=RUN.step("selection", "jobs/{target}.json"),
    log:
        RUN.log("selection/{target}"),
    conda:
        "../envs/wvm.yaml"
    resources:
        **needs_to_analyse(),
    params:
        job=RUN.job("selection", "selection"),
    shell:
        COMMAND


checkpoint selection_sizes:
    """Count the fits that each selection leaves to do."""
    input:
        sizes=all_sizes,
        roles=rules.split.output.roles,
    output:
        result=RUN.step("selection", "sizes.json"),
    log:
        RUN.log("selection_sizes"),
    localrule: True
    conda:
        "../envs/wvm.yaml"
    params:
        job=RUN.job("selection_sizes", "selection"),
    shell:
        COMMAND
