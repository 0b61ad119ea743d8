include: "inputs/publish.smk"


report: "report/workflow.rst"


rule publish:
    """Write the table and the summary."""
    input:
        unpack(result_files),
    output:
        causes=report(RUN.result("causes.tsv"), caption="report/causes.rst", category="Findings"),
        summary=RUN.result("summary.json"),
        finding=RUN.step("published", "finding.json"),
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
        stamp=rules.publish.output.finding,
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
        stamp=rules.publish.output.finding,
    output:
        effects=RUN.result("effects.tsv"),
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
        stamp=rules.publish.output.finding,
    output:
        page=report(RUN.result("report.html"), caption="report/page.rst", category="Findings"),
        methods=RUN.result("methods.md"),
    log:
        RUN.log("report"),
    localrule: True
    conda:
        "../envs/wvm.yaml"
    params:
        job=RUN.job("report", "published", out_folder),
    shell:
        COMMAND
