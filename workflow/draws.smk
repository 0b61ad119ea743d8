include: "inputs/draws.smk"


rule bootstrap:
    """A batch of the paper's bootstrap. With the shortlist, the fits say whether it is needed."""
    input:
        **target_files(),
        restricted=restricted_fits if SETTINGS.wants_shortlist else [],
    output:
        result=RUN.step("fits", "jobs/{target}/bootstrap/{first}-{stop}.json"),
    log:
        RUN.log("bootstrap/{target}/{first}-{stop}"),
    conda:
        "../envs/wvm.yaml"
    resources:
        **needs_to_fit(1),
    params:
        job=RUN.job("bootstrap", "fits"),
    shell:
        COMMAND


rule model_draws:
    """A batch of null draws for the model check."""
    input:
        **target_files(),
        polished=rules.polish.output.result,
    output:
        result=RUN.step("fits", "jobs/{target}/model_draws/{first}-{stop}.json"),
    log:
        RUN.log("model_draws/{target}/{first}-{stop}"),
    conda:
        "../envs/wvm.yaml"
    resources:
        **needs_to_fit(1),
    params:
        job=RUN.job("model_draws", "fits"),
    shell:
        COMMAND


checkpoint draws_needed:
    """Find the predictors that need separate null draws."""
    input:
        **study_files(),
        sizes=rules.selection_sizes.output.result,
        work=all_fits_and_bootstraps,
    output:
        result=RUN.step("findings", "draws_needed.json"),
    log:
        RUN.log("draws_needed"),
    localrule: True
    conda:
        "../envs/wvm.yaml"
    params:
        job=RUN.job("draws_needed", "findings"),
    shell:
        COMMAND


rule null_draws:
    """A batch of draws under the null hypothesis of each test that `members` numbers."""
    input:
        **target_files(),
        restricted=restricted_fits,
    output:
        result=RUN.step("fits", "jobs/{target}/null_draws/tests-{members}/{first}-{stop}.json"),
    log:
        RUN.log("null_draws/{target}/tests-{members}/{first}-{stop}"),
    conda:
        "../envs/wvm.yaml"
    resources:
        **needs_to_fit(1),
    params:
        job=RUN.job("null_draws", "fits"),
    shell:
        COMMAND
