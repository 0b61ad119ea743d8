from wvm.pipeline import results_folder


include: "inputs/publish.smk"


report: "report/workflow.rst"


rule early_effects:
    """Write a screen's total effects, which need none of the slower routes."""
    input:
        **study_files(),
        contrasts=all_contrasts,
    output:
        result=RUN.step("findings", "early_effects.json"),
    log:
        RUN.log("early_effects"),
    priority: 1
    localrule: True
    conda:
        "../envs/wvm.yaml"
    params:
        job=RUN.job("early_effects", "findings", out_folder),
    shell:
        COMMAND


rule controls:
    """Check what each intervention did to its own source, and run mock ones among the controls."""
    input:
        **study_files(),
        contrasts=all_contrasts,
    output:
        result=RUN.step("findings", "controls.json"),
    log:
        RUN.log("controls"),
    conda:
        "../envs/wvm.yaml"
    resources:
        **needs_to_check_controls(),
    params:
        job=RUN.job("controls", "findings"),
    shell:
        COMMAND


rule publish:
    """Write the tables and the summary."""
    input:
        unpack(result_files),
        early=early_effects_file,
    output:
        causes=report(RUN.result("causes.tsv"), caption="report/causes.rst", category="Findings"),
        links=RUN.result("links.tsv"),
        links_by_environment=RUN.result("links_by_environment.tsv"),
        links_by_level=RUN.result("links_by_level.tsv"),
        summary=RUN.result("summary.json"),
        finding=finding_file(),
    log:
        RUN.log("publish"),
    localrule: True
    conda:
        "../envs/wvm.yaml"
    params:
        job=RUN.job("publish", "published", out_folder),
    shell:
        COMMAND


rule graph:
    """Write the causes of several targets as a graph."""
    input:
        unpack(result_files),
        stamp=finding_file(),
    output:
        edges=RUN.result("edges.tsv"),
        graphml=RUN.result("graph.graphml"),
    log:
        RUN.log("graph"),
    localrule: True
    conda:
        "../envs/wvm.yaml"
    params:
        job=RUN.job("graph", "published", out_folder),
    shell:
        COMMAND


rule effects:
    """Write what each experiment does to each target."""
    input:
        unpack(result_files),
        stamp=finding_file(),
    output:
        effects=RUN.result("effects.tsv"),
        by_environment=RUN.result("effects_by_environment.tsv"),
        experiments=RUN.result("experiments.tsv"),
    log:
        RUN.log("effects"),
    localrule: True
    conda:
        "../envs/wvm.yaml"
    params:
        job=RUN.job("effects", "published", out_folder),
    shell:
        COMMAND


rule report:
    """Write the page that a person reads, its figures, and the words for a paper."""
    input:
        unpack(result_files),
        stamp=finding_file(),
    output:
        page=report(RUN.result("report.html"), caption="report/page.rst", category="Findings"),
        methods=RUN.result("methods.md"),
        figures=directory(RUN.result(results_folder.NAMED_FIGURES)),
    log:
        RUN.log("report"),
    localrule: True
    conda:
        "../envs/wvm.yaml"
    params:
        job=RUN.job("report", "published", out_folder),
    shell:
        COMMAND
