def outcome_files(wildcards):
    last = rules.intervals if SETTINGS.intervals else rules.decide
    return {
        "findings": expand(last.output.result, group=groups()),
        "schema": rules.read.output.schema,
        "checksums": rules.read.output.checksums,
        "roles": rules.split.output.roles,
    } | ({"truth": rules.example.output.truth} if RUN.is_example else {})


def out_folder(wildcards):
    return {"out": SETTINGS.out}


def graph_files(wildcards):
    return list(rules.graph.output) if target_count() > 1 else []
