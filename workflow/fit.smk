include: "inputs/fit.smk"


rule fit_all:
    """Minimise with every tested predictor, and with those of the shortlist."""
    input:
        **target_files(),
    output:
        result=RUN.step("fits", "jobs/{target}/all.json"),
    log:
        RUN.log("fit_all/{target}"),
    conda:
        "../envs/wvm.yaml"
    resources:
        **needs_to_fit(5 * SETTINGS.starts),
    params:
        job=RUN.job("fit_all", "fits"),
    shell:
        COMMAND


rule fit_without:
    """Minimise without one predictor, on each route, or without each of a pack in turn."""
    input:
        **target_files(),
        baselines=rules.fit_all.output.result,
    output:
        result=RUN.step("fits", "jobs/{target}/without/{first}-{stop}.json"),
    log:
        RUN.log("fit_without/{target}/{first}-{stop}"),
    conda:
        "../envs/wvm.yaml"
    resources:
        **needs_to_fit(4 * SETTINGS.starts),
    params:
        job=RUN.job("fit_without", "fits"),
    shell:
        COMMAND


rule polish:
    """Restart the unrestricted fit from the best restricted one."""
    input:
        **target_files(),
        baselines=rules.fit_all.output.result,
        restricted=restricted_fits,
    output:
        result=RUN.step("fits", "jobs/{target}/polished.json"),
    log:
        RUN.log("polish/{target}"),
    conda:
        "../envs/wvm.yaml"
    resources:
        **needs_to_fit(5),
    params:
        job=RUN.job("polish", "fits"),
    shell:
        COMMAND
