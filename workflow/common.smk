from functools import cache
from math import ceil

from wvm.pipeline import packing
from wvm.pipeline.store import DamagedFileError, read_json

# A job's description holds users' text, so it goes in quoted, on standard input.
LAUNCH = RUN.launcher.replace("{", "{{").replace("}", "}}")
COMMAND = f"{LAUNCH} <<< {{params.job:q}} > {{log:q}} 2>&1"
SIZES = list[packing.GroupSize]


wildcard_constraints:
    group=r"\d+",
    pack=r"\d+",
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


def target_count():
    return planned(checkpoints.split, "extent")["targets"]


def groups():
    return range(ceil(target_count() / packing.targets_per_group(SETTINGS)))


def group_size(group):
    return planned(checkpoints.preselect, kind=SIZES)[int(group)]
