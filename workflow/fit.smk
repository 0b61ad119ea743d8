include: "inputs/fit.smk"


rule fit_all:
    """Minimise with every tested predictor, and with those of the shortlist."""
    input:
        **design_files(),
    output:
        result=RUN.step("fits", "{group}/all.json"),
    log:
        RUN.log("fit_all/{group}"),
    conda:
        "../envs/wvm.yaml"
    resources:
        **needs_to_fit(per_target=SETTINGS.starts),
    params:
        job=RUN.job("fit_all", "fits"),
    shell:
        COMMAND


rule fit_without:
    """Minimise without one predictor, on each route, or without each of a pack in turn."""
    input:
        **design_files(),
        baselines=rules.fit_all.output.result,
    output:
        result=RUN.step("fits", "{group}/without/{pack}.json"),
    log:
        RUN.log("fit_without/{group}/{pack}"),
    conda:
        "../envs/wvm.yaml"
    resources:
        **needs_to_fit(per_job=2 * SETTINGS.starts * SETTINGS.fits_per_job),
    params:
        job=RUN.job("fit_without", "fits"),
    shell:
        COMMAND


rule polish:
    """Restart the unrestricted fit from the best restricted one."""
    input:
        **design_files(),
        baselines=rules.fit_all.output.result,
        restricted=lambda wildcards: restricted_fits(wildcards.group),
    output:
        result=RUN.step("fits", "{group}/polished.json"),
    log:
        RUN.log("polish/{group}"),
    conda:
        "../envs/wvm.yaml"
    resources:
        **needs_to_fit(per_target=2),
    params:
        job=RUN.job("polish", "fits"),
    shell:
        COMMAND
