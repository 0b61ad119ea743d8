from functools import cache

from wvm.pipeline import packing
from wvm.pipeline.store import DamagedFileError, read_json

# A job's description holds users' text, so it goes in quoted, on standard input.
LAUNCH = RUN.launcher.replace("{", "{{").replace("}", "}}")
COMMAND = f"{LAUNCH} <<< {{params.job:q}} > {{log:q}} 2>&1"


wildcard_constraints:
    target=r"\d+",
    batch=r"\d+",
    first=r"\d+",
    stop=r"\d+",
    members=r"[0-9+]+",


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


def extent():
    return planned(checkpoints.split, "extent", packing.Extent)


def target_size(target):
    return planned(checkpoints.selection_sizes, kind=list[packing.TargetSize])[int(target)]


def plan():
    remote = workflow.remote_exec or workflow.non_local_exec
    return packing.packing_for(SETTINGS, extent(), None if remote else workflow.cores)


def folder_of(rule, **wildcards):
    """Where a rule writes its batches."""
    return Path(str(Path(rule.output.result).parent).format(**wildcards))
