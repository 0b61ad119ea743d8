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
from dataclasses import dataclass
from pathlib import Path

from wvm.atomic import atomic_write

_LEDGER, _LISTING = Path(".snakemake", "wvm-submitted"), Path(".snakemake", "wvm-listing")
_LISTING_SECONDS = 10
# OpenBLAS maps about 40 MB for each core that it sees, even in the Snakemake that starts a job.
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS")}


@dataclass(frozen=True)
class Scheduler:
    submit: str
    listing: str
    unfinished: str  # matches a listing's line for a queued or running job, capturing its number
    cancel: str


SCHEDULERS = {
    "lsf": Scheduler(
        "bsub -J wvm -n 1 -M {mem_mb}MB -R rusage[mem={mem_mb}MB] -W {runtime} -o {log}",
        "bjobs -w",
        r"^(\d+)\s+\S+\s+(?!DONE|EXIT)[A-Z]",
        "bkill",
    ),
    "sge": Scheduler(
        "qsub -terse -N wvm -V -S /bin/sh -l h_vmem={mem_mb}M,h_rt={seconds} -j y -o {log}",
        "qstat -u {user}",
        r"^\s*(\d+)\s+\S+\s+\S+\s+\S+\s+[^E\s]",
        "qdel",
    ),
    "pbs": Scheduler(
        "qsub -N wvm -V -l mem={mem_mb}mb,walltime={seconds} -j oe -o {log}",
        "qstat",
        r"^(\d+)\S*\s+\S+\s+\S+\s+\S+\s+[^CF\s]\s",
        "qdel",
    ),
    "slurm": Scheduler(
        "sbatch --parsable -J wvm --mem={mem_mb} -t {runtime} -o {log}",
        "squeue -h -u {user} -o %i",
        r"^(\d+)",
        "scancel",
    ),
}
_TELLTALES = {"bsub": "lsf", "qconf": "sge", "sbatch": "slurm", "qsub": "pbs"}


def _scheduler() -> Scheduler:
    found = (name for command, name in _TELLTALES.items() if shutil.which(command))
    name = os.environ.get("WVM_SCHEDULER") or next(found, None)
    if name not in SCHEDULERS:
        raise OSError(
            f"No scheduler was found. Set WVM_SCHEDULER to one of {', '.join(SCHEDULERS)}."
        )
    return SCHEDULERS[name]


def _ask(template: str, *arguments: str, **values: object) -> str:
    words = [word.format(user=getpass.getuser(), **values) for word in template.split()]
    done = subprocess.run([*words, *arguments], capture_output=True, text=True, check=False)
    if done.returncode and "No unfinished job" not in done.stderr:  # LSF's empty list
        raise OSError(f"{words[0]} failed: {done.stderr.strip()}")
    return done.stdout


def _unfinished() -> set[str]:
    scheduler = _scheduler()
    return set(re.findall(scheduler.unfinished, _ask(scheduler.listing), re.MULTILINE))


def submit(script: str) -> str:
    header = next(line for line in Path(script).read_text().splitlines() if "# properties" in line)
    needs = json.loads(header.partition("=")[2])["resources"]
    log = Path(".snakemake", "cluster_logs", f"{Path(script).stem}.out").absolute()
    log.parent.mkdir(parents=True, exist_ok=True)
    options = shlex.split(os.environ.get("WVM_SUBMIT_OPTIONS", ""))
    values = {"mem_mb": needs["mem_mb"], "runtime": needs["runtime"], "log": log}
    answer = _ask(_scheduler().submit, *options, script, seconds=60 * needs["runtime"], **values)
    number = re.search(r"^(?:Job <)?(\d+)", answer, re.MULTILINE)
    if number is None:
        raise OSError(f"The scheduler's answer holds no job number: {answer}")
    with _LEDGER.open("a") as ledger:
        ledger.write(number[1] + "\n")
    return number[1]


def status(number: str) -> str:
    """An ended job counts as a success: Snakemake retries it if its files are not there."""
    listed = _LISTING.stat().st_mtime if _LISTING.exists() else 0.0
    if listed <= max(_LEDGER.stat().st_mtime, time.time() - _LISTING_SECONDS):
        try:
            numbers = _unfinished()
        except OSError:
            return "running"  # a busy scheduler is asked again later
        with atomic_write(_LISTING) as file:
            file.write("\n".join(numbers))
    return "running" if number in _LISTING.read_text().split() else "success"


def outliving_jobs(workdir: Path) -> list[str]:
    """The jobs that earlier runs in this folder submitted and that have not ended."""
    numbers = []
    if (workdir / _LEDGER).exists():
        numbers += sorted(_unfinished() & set((workdir / _LEDGER).read_text().split()))
        if not numbers:
            (workdir / _LEDGER).unlink()
    if (workdir / ".snakemake" / "slurm_logs").exists() and shutil.which("squeue"):
        for line in _ask("squeue -h -u {user} -o %i|%k|%Z").splitlines():
            number, comment, folder = line.split("|", 2)
            if comment.startswith("rule_") and Path(folder) == workdir.resolve():
                numbers.append(number)
    return numbers


if __name__ == "__main__":
    action, *arguments = sys.argv[1:]
    try:
        if action == "cancel":
            _ask(_scheduler().cancel, *arguments)
        else:
            print({"submit": submit, "status": status}[action](*arguments))
    except OSError as error:
        sys.exit(str(error))
