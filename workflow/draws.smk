include: "inputs/draws.smk"


rule bootstrap:
    """A batch of the paper's bootstrap."""
    input:
        **design_files(),
    output:
        result=RUN.step("bootstrap", "{group}/{first}-{stop}.json"),
    log:
        RUN.log("bootstrap/{group}/{first}-{stop}"),
    conda:
        "../envs/wvm.yaml"
    resources:
        **needs_to_fit(per_target=1),
    params:
        job=RUN.job("bootstrap", "bootstrap"),
    shell:
        COMMAND


rule model_draws:
    """A batch of null draws for the model check."""
    input:
        **design_files(),
        polished=rules.polish.output.result,
    output:
        result=RUN.step("fits", "{group}/model_draws/{first}-{stop}.json"),
    log:
        RUN.log("model_draws/{group}/{first}-{stop}"),
    conda:
        "../envs/wvm.yaml"
    resources:
        **needs_to_fit(per_target=1),
    params:
        job=RUN.job("model_draws", "fits"),
    shell:
        COMMAND


checkpoint screen:
    """Find the predictors that need null draws of their own."""
    input:
        unpack(screen_inputs),
        groups=all_selections,
    output:
        result=RUN.step("findings", "screen.json"),
    log:
        RUN.log("screen"),
    localrule: True
    conda:
        "../envs/wvm.yaml"
    resources:
        **needs_to_gather(),
    params:
        job=RUN.job("screen", "findings"),
    shell:
        COMMAND


rule null_draws:
    """A batch from a predictor's own null world. `members` numbers the fits of a pack that need it."""
    input:
        **design_files(),
        restricted=rules.fit_without.output.result,
    output:
        result=RUN.step("fits", "{group}/null_draws/pack-{pack}/fits-{members}/{first}-{stop}.json"),
    log:
        RUN.log("null_draws/{group}/pack-{pack}/fits-{members}/{first}-{stop}"),
    conda:
        "../envs/wvm.yaml"
    resources:
        **needs_to_fit(per_member=1),
    params:
        job=RUN.job("null_draws", "fits"),
    shell:
        COMMAND
