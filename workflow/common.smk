from functools import cache
from math import ceil

from wvm.pipeline import packing
from wvm.pipeline.store import DamagedFileError, read_json
from wvm.thresholds import threshold_named

# A job's description holds users' text, so it goes in quoted, on standard input.
LAUNCH = RUN.launcher.replace("{", "{{").replace("}", "}}")
COMMAND = f"{LAUNCH} <<< {{params.job:q}} > {{log:q}} 2>&1"
SIZES = list[packing.GroupSize]


wildcard_constraints:
    group=r"\d+",
    pack=r"\d+",
    first=r"\d+",
    stop=r"\d+",
    members=r"[0-9a-f]+",


@cache
def _parsed(path, modified, kind):
    try:
        return read_json(path, kind)
    except DamagedFileError as error:
        raise WorkflowError(str(error)) from None


def stored(path, kind=object):
    """A step file, parsed once however many jobs ask."""
    return _parsed(str(path), Path(path).stat().st_mtime_ns, kind)


def planned(gate, name="result", kind=object):
    """A checkpoint's output. Raises, for Snakemake to catch, if it is still to be made.

    On a resume, Snakemake can start a job without resolving a later checkpoint that is already
    finished. So a file that is known to be right is read without asking: any that exists or,
    in a module, any that is no older than the split.
    """
    path = Path(getattr(gate.rule.output, name))
    since = Path(checkpoints.split.get().output.extent).stat().st_mtime_ns if AS_MODULE else 0
    if not path.exists() or path.stat().st_mtime_ns < since:
        gate.get()
    return stored(path, kind)


def target_count():
    return planned(checkpoints.split, "extent")["targets"]


def groups():
    return range(ceil(target_count() / packing.targets_per_group(SETTINGS)))


def group_size(group):
    return planned(checkpoints.preselect, kind=SIZES)[int(group)]


def data_files(wildcards):
    """A step folder is named by the files' checksums, so only a module depends on their times."""
    return [rules.example.output.data] if RUN.is_example else SETTINGS.data if AS_MODULE else []


def data_paths(wildcards):
    paths = [str(path) for path in SETTINGS.data or data_files(wildcards)]
    return {"data": paths, "checksums": RUN.checksums}


def study_files():
    table, study = rules.read.output, rules.split.output
    names = {"schema": table.schema, "cells": table.cells, "lines": table.lines}
    return names | {"roles": study.roles, "rows": study.rows}


def design_files():
    return study_files() | {"selections": rules.lasso.output.result}


def all_selections(wildcards):
    return expand(rules.lasso.output.result, group=groups())


def restricted_fits(group):
    pattern = str(rules.fit_without.output.result)
    return [pattern.format(group=group, pack=pack) for pack in range(group_size(group).packs)]


def draw_batches(rule, group, **wildcards):
    size = group_size(group)
    folder = str(Path(rule.output.result).parent).format(group=group, **wildcards)
    per_job = packing.draws_per_job(SETTINGS, size.rows, size.terms)
    return packing.batches(Path(folder), SETTINGS.resamples, per_job)


def bootstrap_batches(group):
    wanted = threshold_named(SETTINGS.threshold).uses_bootstrap
    return draw_batches(rules.bootstrap, group) if wanted else []


def screen_inputs(wildcards):
    fits = {f"fits{group}": restricted_fits(group) for group in groups()}
    return fits | {f"bootstrap{group}": bootstrap_batches(group) for group in groups()}


def evidence(wildcards):
    group = wildcards.group
    wanted = planned(checkpoints.screen)[int(group)]  # first, as it comes after the others
    return {
        "restricted": restricted_fits(group),
        "bootstrap": bootstrap_batches(group),
        "model_draws": draw_batches(rules.model_draws, group),
        "null_draws": [
            batch
            for pack, members in enumerate(wanted)
            if members != "0"
            for batch in draw_batches(rules.null_draws, group, pack=pack, members=members)
        ],
    }


def opinion_files():
    icp = {"icp": rules.icp.output.result} if SETTINGS.wants_icp else {}
    return icp | ({"ols": rules.ols.output.result} if "ols" in SETTINGS.compare else {})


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
