"""`wvm run`: drive the workflow inside `out`, with progress and plain errors."""

import gc
import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from wvm.cli.head_start import head_start
from wvm.cli.progress import Progress
from wvm.errors import InputError
from wvm.pipeline import session
from wvm.pipeline.layout import EARLY_EFFECTS, WORKFLOW_ROOT, Layout
from wvm.pipeline.run import Run
from wvm.pipeline.schedulers import ONE_THREAD, WARNING, forget_jobs, outliving_jobs
from wvm.pipeline.store import write_json
from wvm.settings import Settings

# Our lock replaces Snakemake's, and a step file that exists is right (see layout.py).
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
_SECONDS_BETWEEN_UPDATES = 10  # This applies where stderr is no terminal.
_SECONDS_BETWEEN_REDRAWS = 0.5


def run(settings: Settings, cores: str | None, passed_on: list[str]) -> int:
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
    alone = not passed_on and cores != "1" and (os.cpu_count() or 1) > 1
    meanwhile = partial(head_start, planned) if alone else lambda: None
    if _follow(command, log, lock, planned.layout, meanwhile) != 0:
        failures = session.explain_failure(out, [log], out, log.parent)
        if not failures:
            _explain_from_log(log)
        resumes = "" if any(one.recurs for one in failures) else ", and the same command resumes"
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
    told = {"PATH": path, session.RECORDED: "1", **ONE_THREAD}
    with log.open("w") as writer, log.open(errors="replace") as reader:
        process = subprocess.Popen(
            command, stdout=writer, stderr=writer, pass_fds=[lock], env=os.environ | told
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
