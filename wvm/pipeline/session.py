"""What happens before and after a run's jobs, for both `wvm run` and plain Snakemake.

Before them, `locate` and `checksums` fix which files are read and what they hold, `claim` locks
`out`, `repair` clears what a killed run left, and `begin` records the start. After them comes
`compare_with_earlier` or `explain_failure`.
"""

import errno
import hashlib
import os
import socket
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from wvm.disk import FORMAT, PARTIAL, naming, visible
from wvm.errors import InputError
from wvm.pipeline import failures, results_folder
from wvm.pipeline.layout import EARLY_EFFECTS
from wvm.pipeline.store import DamagedFileError, map_array, read_json, write_json
from wvm.reading.paths import contents_of, find_files
from wvm.settings import Settings
from wvm.spelling import printable

_RUN_RECORD = Path("steps", "run.json")
RECORDED = "WVM_RECORDED"  # `wvm run` sets this variable, as it has hashed the data already.


def say(text: str) -> None:
    """Print a line for the user on standard error."""
    print(printable(text), file=sys.stderr, flush=True)


@contextmanager
def clear_errors() -> Iterator[None]:
    """End the process with one line and exit code 2 if the input is bad."""
    try:
        yield
    except InputError as error:
        say(f"Error: {error}")
        raise SystemExit(2) from None


def locate(settings: Settings) -> Settings:
    """Return the settings with `data` as absolute paths of files that exist."""
    if not settings.data:
        if settings.target or settings.environment or settings.split_on or settings.samples:
            raise InputError("Setting 'data' is needed: name the file that holds those columns.")
        return settings
    if not settings.target:
        raise InputError("Setting 'target' is needed: name the column whose causes are sought.")
    paths = tuple(map(_absolute, find_files(settings.data)))
    design = settings.design
    design = _one_file(design, "design") if isinstance(design, str) else design
    samples = _one_file(settings.samples, "samples") if settings.samples else None
    return replace(settings, data=paths, samples=samples, design=design)


def _one_file(name: str, setting: str) -> str:
    found = find_files((name,))
    if len(found) > 1:
        raise InputError(f"Setting '{setting}' takes one file.")
    return _absolute(found[0])


def _absolute(path: Path) -> str:
    """Return the path with only its folder resolved, as a link's name labels its environment."""
    return str(path.resolve() if path.name in ("", "..") else path.parent.resolve() / path.name)


def checksums(paths: Iterable[str]) -> dict[str, str]:
    """Return each path's SHA-256."""
    sums = {}
    for path in paths:
        try:
            sums[path] = _checksum(Path(path))
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    return sums


def stamps(paths: Iterable[str]) -> list[str]:
    """Return a stamp for each file that any change alters, even one that keeps the file's dates."""
    states = (part.stat() for path in paths for part in contents_of(Path(path)))
    return [f"{s.st_ino} {s.st_size} {s.st_mtime_ns} {s.st_ctime_ns}" for s in states]


def _checksum(path: Path) -> str:
    """Return a file's SHA-256 or, for several files, that of their names and their checksums."""
    sums = {}
    for part in contents_of(path):
        with part.open("rb") as file:
            name = part.relative_to(path) if path.is_dir() else part.suffix
            sums[str(name)] = hashlib.file_digest(file, "sha256").hexdigest()
    if len(sums) == 1 and not path.is_dir():
        return sums.popitem()[1]
    return hashlib.sha256(repr(sums).encode()).hexdigest()


def require_known_format(out: Path) -> None:
    """Refuse an `out` that holds another program's files, or those of a later format."""
    for path in (out / "summary.json", out / _RUN_RECORD):
        with suppress(FileNotFoundError, NotADirectoryError, DamagedFileError):
            stored = read_json(path)
            version = stored.get("format") if isinstance(stored, dict) else None
            if not isinstance(version, int):
                raise InputError(f"{path} was not written by wvm. Choose another 'out'.")
            if version > FORMAT:
                raise InputError(
                    f"{out} holds results in format {version}, and this wvm knows format {FORMAT}. "
                    "Upgrade wvm, or choose another 'out'."
                )


def require_usable(out: Path) -> None:
    """Refuse an `out` that a run would fail to use, without writing anything."""
    require_known_format(out)
    nearest = next(folder for folder in (out, *out.absolute().parents) if os.path.lexists(folder))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(
            f"Setting 'out': cannot write in {out}, as {nearest} is no writable folder."
        )


def claim(out: Path) -> int:
    """Return a descriptor that locks `out` while it is open. The kernel frees a dead run's lock."""
    try:
        import fcntl  # Everything but a run works without it.
    except ImportError:
        raise InputError(
            "A run needs bash and file locks, as Linux and macOS have. On Windows, use WSL; or use "
            "`wvm check` and the Python library, which work as they are."
        ) from None
    try:
        out.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(out / ".lock", os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        raise InputError(f"Setting 'out': cannot write in {out}: {error.strerror}.") from None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            holder = os.read(descriptor, 200).decode(errors="replace")
            os.close(descriptor)
            raise InputError(
                f"Another run ({holder}) is using {out}. "
                "Wait for it, stop it, or choose another 'out'."
            ) from None
        say(
            f"Warning: {out} is on a file system without locks. Start only one run there at a time."
        )
    os.ftruncate(descriptor, 0)
    with naming(out / ".lock"):
        os.write(descriptor, f"process {os.getpid()} on {socket.gethostname()}".encode())
    return descriptor


def repair(out: Path) -> None:
    """Remove what a killed run half wrote, and any step file that was damaged since."""
    patterns = ("steps/data-*/**/*.*", "steps/published-*/*", f"steps/.*{PARTIAL}", f".*{PARTIAL}")
    for path in [path for pattern in patterns for path in visible(out.glob(pattern))]:
        try:
            if path.suffix == PARTIAL:
                path.unlink(missing_ok=True)
            elif path.suffix == ".json":
                read_json(path)
            elif path.suffix == ".npy":
                map_array(path)
        except DamagedFileError:
            say(f"Note: {path} is truncated or damaged. It is removed, and made again if needed.")
            path.unlink()


def begin(out: Path, checksums: dict[str, str], stamps: list[str]) -> None:
    """Record the data that the run is for. The record's time marks the run's start."""
    kept = ""
    with suppress(FileNotFoundError, DamagedFileError):
        kept = read_json(out / _RUN_RECORD).get("kept", "")  # An unfinished run left this.
    tag = results_folder.keep_earlier(out)
    if tag:
        say(
            f"Note: {out} holds results of wvm {tag}, and this version may find other causes. "
            f"They are kept as causes.{tag}.tsv, report.{tag}.html and so on."
        )
    with suppress(FileNotFoundError, DamagedFileError):
        before = read_json(out / "summary.json").get("inputs", {})
        if sorted(before.values()) != sorted(checksums.values()):
            say(f"Note: {out} holds results made from other data. A finished run replaces them.")
    (out / EARLY_EFFECTS).unlink(missing_ok=True)  # An unfinished run's may be for other settings.
    record = {"format": FORMAT, "inputs": checksums, "stamps": stamps, "kept": tag or kept}
    write_json(out / _RUN_RECORD, record)


def compare_with_earlier(out: Path) -> None:
    """Say how the results differ from those of another version that they replace.

    This is said once, when the run that replaces them has finished.
    """
    with suppress(FileNotFoundError, DamagedFileError):
        record = read_json(out / _RUN_RECORD)
        if record.get("kept"):
            write_json(out / _RUN_RECORD, record | {"kept": ""})
            say(results_folder.changes_since(out, record["kept"]))


def recorded_checksums(out: Path) -> dict[str, str]:
    return read_json(out / _RUN_RECORD)["inputs"]


def untouched(out: Path, checksums: dict[str, str]) -> bool:
    """Return whether the files are as they were when the run hashed them."""
    with suppress(FileNotFoundError, DamagedFileError):
        record = read_json(out / _RUN_RECORD)
        same = bool(checksums) and record["inputs"] == checksums
        return same and record.get("stamps") == stamps(checksums)
    return False


def explain_failure(
    out: Path, controller_logs: Iterable[str | Path], workdir: Path, job_logs: Path
) -> list[failures.Failure]:
    """Say and return how this run's jobs failed, or raise if the input was bad."""
    started = (out / _RUN_RECORD).stat().st_mtime_ns
    found = failures.explain(job_logs, started, controller_logs, workdir)
    if not any(failure.recurs for failure in found):
        found = failures.no_room(out) or found
    for failure in found:
        say(failure.text)
    return found
