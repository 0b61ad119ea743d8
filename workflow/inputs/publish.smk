def result_files(wildcards):
    files = {
        "findings": final_findings(wildcards),
        "schema": rules.read.output.schema,
        "checksums": rules.read.output.checksums,
        "roles": rules.split.output.roles,
    }
    if SETTINGS.intervened and extent().batches:
        files["controls"] = rules.controls.output.result
    return files | ({"truth": rules.example.output.truth} if RUN.is_example else {})


def out_folder(wildcards):
    return {"out": RUN.placed(SETTINGS.out)}


def finding_file():
    """The printed summary, which also marks the settings that the files in `out` are for.

    It stays out of any storage, where a later run could not remove it.
    Rules name it through here, as `rules.publish.output` forgets that it is local.
    """
    path = RUN.step("published", "finding.json")
    return path if AS_MODULE else local(path)


def graph_files(wildcards):
    return list(rules.graph.output) if extent().targets > 1 else []


def early_effects_file(wildcards):
    """Early effects are wanted only where the full findings will take much longer."""
    is_slow = extent().batches and extent().targets >= 10 and not extent().contrasts_alone
    return [rules.early_effects.output.result] if is_slow else []
