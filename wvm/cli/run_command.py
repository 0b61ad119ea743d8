"""`wvm run`: drive Snakemake inside `out`, with a progress bar and plain errors.

`Progress` reads how far the run has come from Snakemake's log and the jobs' files. `head_start`
uses the idle core while Snakemake starts.
"""

import gc
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from wvm.errors import InputError
from wvm.pipeline import session
from wvm.pipeline.layout import EARLY_EFFECTS, WORKFLOW_ROOT, Layout
from wvm.pipeline.packing import Extent
from wvm.pipeline.run import Run
from wvm.pipeline.schedulers import ONE_THREAD, WARNING, forget_jobs, outliving_jobs
from wvm.pipeline.store import DamagedFileError, FileCache, read_json, write_json
from wvm.settings import Settings
from wvm.study.roles import Study
from wvm.study.split import split

# Our lock replaces Snakemake's, and a step file that exists is right (see pipeline/layout.py).
_SNAKEMAKE_OPTIONS = (
    "--nolock",
    "--ignore-incomplete",
    "--drop-metadata",
    "--no-hooks",
    "--nocolor",
)
# With these, Snakemake runs no job, and what it prints is what the user wants.
_INSPECTING_FLAG = re.compile(
    r"-[a-z]*[nh][a-z]*|--(dry-?run|dag|\w+graph|summary|lint|list.*|report|unlock|help|version)"
)
# With these, glibc keeps freed arrays for reuse, which spares a long table's jobs most page faults.
# A cluster's jobs go without them, as their memory is limited to what they asked for.
_REUSED_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**29)}
_SECONDS_BETWEEN_UPDATES = 10  # This applies where stderr is no terminal.
_SECONDS_BETWEEN_REDRAWS = 0.5

_JOB_COUNTS = re.compile(r"^(\d+) of (\d+) steps", re.MULTILINE)
_BAR_WIDTH = 20

_MOST_BYTES, _MOST_SECONDS = 4_000_000, 3
_PLAIN_TEXT = (".csv", ".tsv", ".txt")  # whose size says how long reading takes


def run(settings: Settings, cores: str | None, passed_on: list[str]) -> int:
    """Run the workflow, and return the exit code. `passed_on` holds arguments for Snakemake."""
    out = Path(settings.out).expanduser()
    session.require_known_format(out)
    lock = session.claim(out)
    config = (out / "steps" / "settings.json").absolute()
    command = [
        sys.executable,
        "-P",
        str(WORKFLOW_ROOT / "scripts" / "_snakemake.py"),
        *_SNAKEMAKE_OPTIONS,
    ]
    command += ["--rerun-triggers", "mtime"]
    command += ["--snakefile", str(WORKFLOW_ROOT / "Snakefile"), "--configfile", str(config)]
    command += ["--directory", str(out.absolute())]
    if cores or not {"--profile", "--executor"} & {word.partition("=")[0] for word in passed_on}:
        command += ["--cores", cores or "all"]
    command += map(_with_bundled_profile, passed_on)

    _wait_for_outliving_jobs(out)
    shutil.rmtree(out / ".snakemake" / "incomplete", ignore_errors=True)
    session.repair(out)
    write_json(config, asdict(replace(settings, out=".")))
    if any(map(_INSPECTING_FLAG.fullmatch, passed_on)):
        return min(subprocess.run(command, check=False).returncode, 1)
    planned = Run(replace(settings, out=str(out)))
    session.begin(out, planned.checksums, planned.stamps)

    log = out / "logs" / "snakemake.log"
    if not passed_on:
        os.environ.update(_REUSED_MEMORY)
    alone = not passed_on and cores != "1" and (os.cpu_count() or 1) > 1
    meanwhile = partial(head_start, planned) if alone else lambda: None
    if _follow(command, log, lock, planned.layout, meanwhile) != 0:
        failures = session.explain_failure(out, [log], out, log.parent)
        if not failures:
            _explain_from_log(log)
        resumes = (
            "" if any(failure.recurs for failure in failures) else ", and the same command resumes"
        )
        session.say(f"Finished jobs are kept{resumes}. Details: {log}")
        return 1
    forget_jobs(out)
    planned.conclude()
    gc.freeze()  # Without this, Python goes through every object once more as it exits.
    return 0


def _with_bundled_profile(word: str) -> str:
    """Return the word with a bundled profile's full path in place of its short one.

    `profiles/slurm` thus means the same in any folder as it does in a clone.
    """
    flag, equals, value = word.rpartition("=")
    bundled = WORKFLOW_ROOT / value
    if re.fullmatch(r"profiles/\w+/?", value) and bundled.is_dir() and not Path(value).exists():
        return f"{flag}{equals}{bundled}"
    return word


def _wait_for_outliving_jobs(out: Path) -> None:
    announced = False
    while True:
        numbers = outliving_jobs(out)
        if not numbers:
            return
        if not announced:
            session.say(
                f"Waiting for {len(numbers)} cluster job(s) of an earlier run in {out}, whose "
                f"results will be kept. Cancel them to go on at once: {' '.join(numbers)}"
            )
        announced = True
        time.sleep(3)


def _follow(
    command: list[str], log: Path, lock: int, layout: Layout, meanwhile: Callable[[], None]
) -> int:
    """Run Snakemake, showing progress, and return its exit code.

    It inherits the lock, in case it outlives us.
    """
    log.parent.mkdir(parents=True, exist_ok=True)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    variables = {"PATH": path, session.RECORDED: "1", **ONE_THREAD}
    with log.open("w") as writer, log.open(errors="replace") as reader:
        process = subprocess.Popen(
            command, stdout=writer, stderr=writer, pass_fds=[lock], env=os.environ | variables
        )
        os.write(lock, f", with Snakemake as process {process.pid}".encode())
        started = shown = time.monotonic()
        live, progress, said = sys.stderr.isatty(), Progress(layout), set[str]()
        early = layout.out / EARLY_EFFECTS
        try:
            meanwhile()
            while process.poll() is None:
                time.sleep(0.02)
                news = reader.read()
                notices = set(re.findall(f"{WARNING}.*", news))
                if early.exists():
                    notices.add(f"The total effects can be read already, in {early}.")
                for notice in notices - said:
                    session.say(f"\r{notice}" if live else notice)
                    said.add(notice)
                progress.hear(news)
                now = time.monotonic()
                if now - shown > (_SECONDS_BETWEEN_REDRAWS if live else _SECONDS_BETWEEN_UPDATES):
                    text, shown = f"[{now - started:4.0f} s] {progress.line(now)}", now
                    text = f"\r{text}\x1b[K" if live else f"{text}\n"
                    print(text, end="", file=sys.stderr, flush=True)
        finally:
            if live:
                print("\r\x1b[K", end="", file=sys.stderr)
            process.wait()  # after Ctrl-C, Snakemake cancels its jobs first
    return process.returncode


def _explain_from_log(log: Path) -> None:
    lines = [line for line in log.read_text(errors="replace").splitlines() if line.strip()]
    last = lines[-1] if lines else ""
    usage = re.fullmatch(r"\S+: error: (.*)", last)
    if usage:
        raise InputError(f"Snakemake refuses what follows '--': {usage[1]}")
    if last.startswith("Error: "):
        raise InputError(last.removeprefix("Error: "))
    session.say("Error: Snakemake stopped. Its last words:")
    for line in lines[-12:]:
        session.say(f"  {line[:300]}")


class Progress:
    """A run's progress. It counts targets if jobs take them whole, and otherwise counts jobs."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._jobs = "Starting"
        # This is the time at which the first target was seen to begin, and how many were done.
        self._first: tuple[float, int] | None = None

    def hear(self, news: str) -> None:
        """Take in what Snakemake has written since the last call."""
        for done, planned in _JOB_COUNTS.findall(news)[-1:]:
            bar = _bar(int(done), int(planned))
            self._jobs = f"{bar} {done} of {planned} jobs done (more are added as it goes)"

    def line(self, now: float) -> str:
        """Return the progress in words. `now` is in seconds, on any clock."""
        with suppress(OSError, DamagedFileError):
            total = read_json(self._layout.folder("study") / "extent.json", Extent).targets
            done, running = self._targets()
            if running and total > 1:
                return (
                    f"{_bar(done, total)} {done} of {total} targets{self._left(done, total, now)}"
                )
            if running:
                return f"{self._jobs}; searching and fitting"
        return self._jobs

    def _targets(self) -> tuple[int, bool]:
        """Return how many targets are done, and whether any is under way."""
        finished = {p.stem for p in self._layout.folder("findings").glob("analysed/[0-9]*.json")}
        done = sum(int(stop) - int(first) for first, stop in (n.split("-") for n in finished))
        started = (self._layout.steps / "run.json").stat().st_mtime_ns
        begun = [
            _begun(log)
            for log in self._layout.logs.glob("analyse/[0-9]*.log")
            if log.stem not in finished and log.stat().st_mtime_ns >= started
        ]
        return done + sum(count - 1 for count in begun if count), any(begun)

    def _left(self, done: int, total: int, now: float) -> str:
        self._first = self._first or (now, done)
        since, before = self._first
        if done <= before:
            return ""
        seconds = (now - since) / (done - before) * (total - done)
        amount = (
            f"{seconds / 60:.0f} min" if seconds > 90 else f"{max(round(seconds, -1), 10):.0f} s"
        )
        return f", about {amount} left"


def _begun(log: Path) -> int:
    """Return how many targets a job has announced."""
    return log.read_bytes().count(b"\nanalyse: target ")


def _bar(done: int, total: int) -> str:
    return f"[{'#' * (_BAR_WIDTH * done // total):.<{_BAR_WIDTH}}]"


def head_start(run: Run) -> None:
    """Fit a small study in this process, while Snakemake starts and reads the data.

    The fits go in the cache, where the workflow's job finds them. That job computes whatever is not
    there in time, to the same bytes, and reports any fault.
    """
    settings, paths = run.settings, [Path(name) for name in run.settings.files]
    if settings.fits_per_job != "auto" or run.layout.folder("data").exists():
        return
    with suppress(InputError, OSError, DamagedFileError, MemoryError):
        plain = all(path.suffix in _PLAIN_TEXT for path in paths)
        if not plain or sum(path.stat().st_size for path in paths) > _MOST_BYTES:
            return
        from wvm.analysis import targets
        from wvm.api import one_thread
        from wvm.experiments.measurement import Measurement
        from wvm.observations.second_opinions import icp_of

        study = _study(run)
        extent = Extent.of(study)
        if extent.targets > 1 or extent.seconds(settings) > _MOST_SECONDS:
            return
        if run.is_example or session.untouched(run.out, run.checksums):
            cache = FileCache(run.layout.folders("findings"), 0, {})
            with one_thread():
                target = study.roles.targets[0]
                schedule = targets.begin(study, target, settings, cache, Measurement(study))
                if schedule.fitter.selection.plan.skipped:
                    return
                if settings.wants_icp:
                    icp_of(schedule)
                schedule.fits()


def _study(run: Run) -> Study:
    from wvm.reading.load import load
    from wvm.simulation import write_example

    with tempfile.TemporaryDirectory() as folder:
        paths = list(map(Path, run.settings.data)) or [Path(folder, "example.csv")]
        if run.is_example:
            write_example(paths[0])
        return split(load(paths, run.settings), run.settings)
