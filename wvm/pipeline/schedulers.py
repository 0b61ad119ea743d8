"""Talk to a cluster's scheduler: for the generic profile, and to find jobs left by a dead run.

As a program: `submit JOBSCRIPT`, `status ID` or `cancel ID...`.
"""

import getpass
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wvm.disk import atomic_write

_SUBMITTED_FILE = Path(".snakemake", "wvm-submitted")
_LISTING_FILE = Path(".snakemake", "wvm-listing.json")
_LISTING_FRESH_SECONDS = 10
_TIMEOUT_SECONDS = 120
REFUSED = "The scheduler refused the job: "
WARNING = "Scheduler warning: "

# OpenBLAS maps about 40 MB for each core that it sees, even in the Snakemake that starts a job,
# and glibc 64 MB for each thread.
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS")}
ONE_THREAD["MALLOC_ARENA_MAX"] = "1"
_LIBRARIES_MB = 1000  # The job and the node's Snakemake map these, and touch few of them.
# A parent workflow's rules need not state their resources, as ours do.
_UNSTATED = {"mem_mb": 2000, "runtime": 60, "mapped_mb": 0}
_SCHEDULER_BY_COMMAND = {"bsub": "lsf", "qconf": "sge", "sbatch": "slurm", "qsub": "pbs"}


@dataclass(frozen=True)
class Scheduler:
    submit: str
    resources: str  # options that a site can replace
    listing: str
    unfinished: str  # matches a listing's line for a queued or running job, capturing its number
    cancel: str


# SGE's h_vmem and Torque's mem cap virtual memory.
SCHEDULERS = {
    "lsf": Scheduler(
        "bsub -J wvm -o {log}",
        "-n 1 -M {mem_mb}MB -R rusage[mem={mem_mb}MB] -W {runtime}",
        "bjobs -w",
        r"^(\d+)\s+\S+\s+(?!DONE|EXIT)[A-Z]",
        "bkill",
    ),
    "sge": Scheduler(
        "qsub -terse -N wvm -V -S /bin/sh -j y -o {log}",
        "-l h_vmem={vmem_mb}M,h_rt={seconds}",
        "qstat -u {user}",
        r"^\s*(\d+)\s+\S+\s+\S+\s+\S+\s+[^E\s]",
        "qdel",
    ),
    "pbs": Scheduler(
        "qsub -N wvm -V -j oe -o {log}",
        "-l mem={vmem_mb}mb,walltime={seconds}",
        "qstat",
        r"^(\d+)\S*\s+\S+\s+\S+\s+\S+\s+[^CF\s]\s",
        "qdel",
    ),
    "slurm": Scheduler(
        "sbatch --parsable -J wvm -o {log}",
        "--mem={mem_mb} -t {runtime}",
        "squeue -a -h -u {user} -o %i",
        r"^(\d+)",
        "scancel",
    ),
}


def _scheduler() -> Scheduler:
    found = (name for command, name in _SCHEDULER_BY_COMMAND.items() if shutil.which(command))
    name = os.environ.get("WVM_SCHEDULER") or next(found, None)
    if name not in SCHEDULERS:
        raise OSError(
            f"No scheduler was found. Set WVM_SCHEDULER to one of {', '.join(SCHEDULERS)}."
        )
    return SCHEDULERS[name]


def ask(template: str, *arguments: str, **values: object) -> str:
    """Run a scheduler's command, filled in with `values`. Return its output, or raise OSError."""
    words = [word.format(user=getpass.getuser(), **values) for word in template.split()]
    # A user's defaults for squeue, such as SQUEUE_PARTITION, would hide live jobs from us.
    variables = {key: text for key, text in os.environ.items() if not key.startswith("SQUEUE_")}
    try:
        done = subprocess.run(
            [*words, *arguments],
            capture_output=True,
            text=True,
            errors="replace",
            check=False,
            timeout=_TIMEOUT_SECONDS,
            env=variables | ONE_THREAD,
        )
    except subprocess.TimeoutExpired:
        raise OSError(f"{words[0]} gave no answer in {_TIMEOUT_SECONDS} s") from None
    if done.returncode and "No unfinished job" not in done.stderr:  # LSF's empty list
        raise OSError(f"{words[0]} failed: {' '.join((done.stderr or done.stdout).split())}")
    return done.stdout


def _unfinished() -> set[str]:
    scheduler = _scheduler()
    return set(re.findall(scheduler.unfinished, ask(scheduler.listing), re.MULTILINE))


def submit(script: str) -> str:
    """Submit Snakemake's job script with the resources that it states, and return the job's id."""
    lines = Path(script).read_text("utf-8").splitlines()
    header = next(n for n, line in enumerate(lines) if line.startswith("# properties"))
    needs = json.loads(lines[header].partition("=")[2])["resources"]
    log = Path(".snakemake", "cluster_logs", f"{Path(script).stem}.out").absolute()
    log.parent.mkdir(parents=True, exist_ok=True)
    # Under h_vmem, SGE makes each thread's stack as large as the whole request.
    start = ["export " + " ".join(map("=".join, ONE_THREAD.items())), "ulimit -S -s 8192 || true"]
    # PBS refuses a path that is not ASCII, and the others read a colon or a % in it as their own.
    if not re.fullmatch(r"[\w./-]+", str(log), re.ASCII):
        start.append(f"exec > {shlex.quote(str(log))} 2>&1")
        log = Path(os.devnull)
    lines.insert(header + 1, "\n".join(start))
    Path(script).write_text("\n".join(lines) + "\n", "utf-8")
    try:
        answer = ask(_scheduler().submit, *_options(_scheduler(), needs), script, log=log)
    except OSError as error:
        raise OSError(f"{REFUSED}{error}") from None
    number = re.search(r"^(?:Job <)?(\d+)", answer, re.MULTILINE)
    if number is None:
        raise OSError(f"{REFUSED}{' '.join(answer.split())}")
    with _SUBMITTED_FILE.open("a") as ledger:
        ledger.write(number[1] + "\n")
    return number[1]


def _options(scheduler: Scheduler, stated: dict[str, object]) -> list[str]:
    # Snakemake gives a text in place of a number that it cannot work out yet.
    needs = _UNSTATED | {name: value for name, value in stated.items() if isinstance(value, int)}
    memory, minutes = needs["mem_mb"], needs["runtime"]
    values = {"mem_mb": memory, "vmem_mb": memory + needs["mapped_mb"] + _LIBRARIES_MB}
    values |= {"runtime": minutes, "seconds": 60 * minutes}
    ours, theirs = scheduler.resources, os.environ.get("WVM_SUBMIT_OPTIONS", "")
    # PBS Pro takes memory only inside a site's select=, if there is one.
    chunk = re.search(r"select=[^\s,'\"]+", theirs)
    if scheduler is SCHEDULERS["pbs"] and chunk:
        ours = "-l walltime={seconds}"
        if ":mem=" not in chunk[0]:
            theirs = theirs.replace(chunk[0], chunk[0] + ":mem={mem_mb}mb")
    text = f"{os.environ.get('WVM_RESOURCE_OPTIONS', ours)} {theirs}"
    try:
        return shlex.split(re.sub(r"\{(\w+)\}", lambda name: str(values[name[1]]), text))
    except (KeyError, ValueError) as error:
        raise OSError(
            f"WVM_RESOURCE_OPTIONS or WVM_SUBMIT_OPTIONS cannot be read ({error}). "
            f"Close any quotes, and put only these in braces: {', '.join(values)}."
        ) from None


def status(number: str) -> str:
    """Return "running" or "success" for a job.

    Any ended job counts as a success, since Snakemake retries it if its files are not there.
    """
    listing: dict[str, Any] = {"time": 0.0, "submitted": [], "unfinished": []}
    with suppress(OSError, ValueError):
        listing = dict(json.loads(_LISTING_FILE.read_text()))
    is_fresh = time.time() - listing["time"] < _LISTING_FRESH_SECONDS
    # A listing speaks only for the jobs that were submitted before it was asked for.
    if not is_fresh or number not in listing["submitted"]:
        listing = {"submitted": _SUBMITTED_FILE.read_text().split()}
        try:
            listing |= {"unfinished": sorted(_unfinished()), "time": time.time()}
        except OSError as error:
            print(f"{WARNING}{error}. It will be asked again.", file=sys.stderr)
            return "running"
        with atomic_write(_LISTING_FILE) as file:
            json.dump(listing, file)
    return "running" if number in listing["unfinished"] else "success"


def outliving_jobs(workdir: Path) -> list[str]:
    """Return the jobs that earlier runs in this folder submitted and that have not ended.

    Where no scheduler answers, no job is known of. One that still runs only writes whole files.
    """
    numbers = []
    with suppress(OSError):
        submitted = set((workdir / _SUBMITTED_FILE).read_text().split())
        numbers += sorted(_unfinished() & submitted)
        if not numbers:
            forget_jobs(workdir)
    if (workdir / ".snakemake" / "slurm_logs").exists():
        with suppress(OSError):
            for line in ask("squeue -a -h -u {user} -o %i|%k|%Z").splitlines():
                number, comment, folder = (*line.split("|", 2), "", "")[:3]
                if comment.startswith("rule_") and Path(folder) == workdir.resolve():
                    numbers.append(number)
    return numbers


def forget_jobs(workdir: Path) -> None:
    (workdir / _SUBMITTED_FILE).unlink(missing_ok=True)


if __name__ == "__main__":
    action, *arguments = sys.argv[1:]
    try:
        if action == "cancel":
            ask(_scheduler().cancel, *arguments)
        else:
            print({"submit": submit, "status": status}[action](*arguments))
    except OSError as error:
        sys.exit(str(error))
