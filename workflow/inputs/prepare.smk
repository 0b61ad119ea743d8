def data_files(wildcards):
    """A step folder is named by the files' checksums, so only a module depends on their times."""
    return [rules.example.output.data] if RUN.is_example else SETTINGS.files if AS_MODULE else []


def data_paths(wildcards):
    paths = data_files(wildcards) if RUN.is_example else map(RUN.data_file, SETTINGS.data)
    return {"data": list(map(str, paths)), "checksums": RUN.checksums}


def study_files():
    table, study = rules.read.output, rules.split.output
    names = {"schema": table.schema, "cells": table.cells, "lines": table.lines}
    return names | {"checksums": table.checksums, "roles": study.roles, "rows": study.rows}


def shared_products(wildcards):
    return [rules.products.output.result] if extent().shares else []


def all_contrasts(wildcards):
    return [result_of(rules.contrasts, batch=batch) for batch in range(extent().batches)]


def target_files():
    return study_files() | {"selected": rules.selection.output.result}


def all_sizes(wildcards):
    return [result_of(rules.selection, target=target) for target in range(extent().targets)]
