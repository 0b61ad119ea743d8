from functools import cache

from wvm.pipeline import packing
from wvm.pipeline.failures import KILLED
from wvm.pipeline.store import DamagedFileError, read_json

# A job's description holds users' text, so it goes in quoted, on standard input.
LAUNCH = RUN.launcher.replace("{", "{{").replace("}", "}}")
# A process that is killed by signal 9 can write nothing, so its shell says so in the log.
IF_KILLED = f"(code=$?; [ $code != 137 ] || echo {KILLED} >> {{log:q}}; exit $code)"
COMMAND = f"{LAUNCH} <<< {{params.job:q}} > {{log:q}} 2>&1 || {IF_KILLED}"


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


def modified(file):
    """A finished step file's time. Snakemake fetches files from storage only for jobs."""
    if file.is_storage and not Path(file).exists():
        Path(file).parent.mkdir(parents=True, exist_ok=True)
        file.storage_object.retrieve_object()
    return Path(file).stat().st_mtime_ns


def stored(file, kind=object):
    """A step file, parsed once however many jobs ask."""
    return _parsed(str(file), modified(file), kind)


def planned(step, name="result", kind=object):
    """A checkpoint's output. Raises, for Snakemake to catch, if it is still to be made.

    On a resume, Snakemake can start a job without resolving a later checkpoint that is already
    finished. So a file that is known to be right is read without asking: any that exists or,
    in a module, any that is no older than the split.
    """
    file = getattr(step.rule.output, name)
    since = modified(checkpoints.split.get().output.extent) if AS_MODULE else 0
    if not Path(file).exists() or modified(file) < since:
        step.get()
    return stored(file, kind)


def extent():
    return planned(checkpoints.split, "extent", packing.Extent)


def target_size(target):
    return planned(checkpoints.selection_sizes, kind=list[packing.TargetSize])[int(target)]


def plan():
    remote = workflow.remote_exec or workflow.non_local_exec
    return packing.packing_for(SETTINGS, extent(), None if remote else workflow.cores)


def result_of(rule, **wildcards):
    """A job's output. Unlike a plain path, it does not get a module's or storage's prefix twice."""
    return rule.output.result.apply_wildcards({k: str(value) for k, value in wildcards.items()})


def batches_of(rule, count, size, *others, **wildcards):
    """The files of a rule's batches that cover `count`. Finished batches of `others` count too."""
    makers = {
        Path(result_of(maker, first=0, stop=0, **wildcards)).parent: maker
        for maker in (rule, *others)
    }
    folder, *other_folders = makers
    paths = map(Path, packing.batches(folder, count, size, *other_folders))
    spans = ((makers[path.parent], *path.stem.split("-")) for path in paths)
    return [result_of(maker, first=first, stop=stop, **wildcards) for maker, first, stop in spans]
