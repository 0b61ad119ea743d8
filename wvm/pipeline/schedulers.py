"""Talk to a cluster's scheduler: for the generic profile, and to find jobs left by a dead run.

As a program: `submit JOBSCRIPT`, `status ID` or `cancel ID...`.

A job's id keeps the cluster or server that the scheduler named, as in `4711;north` or `504.second`,
since a number alone may be another job's. Only whole lines of a known form are read from an answer.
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
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wvm.disk import atomic_write
from wvm.errors import InputError

# This has a line for each job that is submitted, and the same after a minus sign once it has ended.
_SUBMITTED_FILE = Path(".snakemake", "wvm-submitted")
_LISTING_FILE = Path(".snakemake", "wvm-listing.json")
_LISTING_FRESH_SECONDS = 10
_TIMEOUT_SECONDS = 120
REFUSED = "The scheduler refused the job: "
WARNING = "Scheduler warning: "
AMBIGUOUS = "The scheduler's answer is ambiguous, so the run stops. "
# A submission that fails in these words may have reached the scheduler all the same.
LOST_REPLY = re.compile(r"time[d ]*out|connection (reset|closed)|end of file", re.IGNORECASE)
_JOB_ID = re.compile(r"(?P<number>\d+(?:_\d+)?)(?:;(?P<cluster>[\w.-]+)|\.(?P<server>[\w.-]+))?")

# OpenBLAS maps about 40 MB for each core that it sees, even in the Snakemake that starts a job,
# and glibc 64 MB for each thread.
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS")}
ONE_THREAD["MALLOC_ARENA_MAX"] = "1"
_LIBRARIES_MB = 1000  # The job and the node's Snakemake map these, and touch few of them.
# A parent workflow's rules need not state their resources, as ours do.
_UNSTATED = {"mem_mb": 2000, "runtime": 60, "mapped_mb": 0}
_SCHEDULER_BY_COMMAND = {"bsub": "lsf", "qconf": "sge", "sbatch": "slurm", "qsub": "pbs"}


class AmbiguousAnswerError(OSError):
    """The scheduler's answer leaves open whether a job is in its queue."""

    def __init__(self, doubt: str, answer: str) -> None:
        said = " | ".join(filter(None, map(str.strip, answer.splitlines()))) or "nothing"
        super().__init__(f"{AMBIGUOUS}{doubt} It said: {said}")


@dataclass(frozen=True)
class Scheduler:
    """A scheduler's commands, and patterns for the lines of their answers."""

    submit: str
    resources: str  # options that a site can replace
    receipts: tuple[str, ...]  # capture a new job's number and, if it is named, its cluster
    listing: str
    heading: str  # shows that an answer is a listing, even if it has no rows
    row: str  # captures a job's number and its state
    ended: tuple[str, ...]  # A job in any other state may yet run.
    cancel: str
    unlisted: str = "(?!)"  # says that job {number} has ended, though the command fails


# SGE's h_vmem and Torque's mem cap virtual memory.
SCHEDULERS = {
    "lsf": Scheduler(
        submit="bsub -J wvm -o {log}",
        resources="-n 1 -M {mem_mb}MB -R rusage[mem={mem_mb}MB] -W {runtime}",
        receipts=(r"Job <(\d+)> is submitted\b.*",),
        listing="bjobs -w",
        heading=r"JOBID\s+USER\s+STAT\b",
        row=r"(\d+)(?:\[\d+\])?\s+\S+\s+([A-Z]{3,5})\b",
        ended=("DONE", "EXIT"),
        cancel="bkill",
        unlisted="No unfinished job",
    ),
    "sge": Scheduler(
        submit="qsub -terse -N wvm -V -S /bin/sh -j y -o {log}",
        resources="-l h_vmem={vmem_mb}M,h_rt={seconds}",
        receipts=(r"(\d+)", r"Your job (\d+) \(.*\) has been submitted\.?"),
        listing="qstat -u {user}",
        heading=r"job-ID\s+prior\b",
        row=r"(\d+)\s+-?[\d.]+\s+\S+\s+\S+\s+([A-Za-z]+)\b",
        ended=("Eqw",),
        cancel="qdel",
    ),
    "pbs": Scheduler(
        submit="qsub -N wvm -V -j oe -o {log}",
        resources="-l mem={vmem_mb}mb,walltime={seconds}",
        receipts=(r"(\d+(?:\.[\w.-]+)?)",),
        listing="qstat",
        heading=r"Job (?:id|ID)\s+Name\b",
        row=r"(\d+)\S*\s+\S+\s+\S+\s+[\d:-]+\s+([A-Z])\s",
        ended=("C", "F"),
        cancel="qdel",
        unlisted=r"Unknown Job Id\D*{number}\b|\b{number}\b\S* Job has finished",
    ),
    "slurm": Scheduler(
        submit="sbatch --parsable -J wvm -o {log}",
        resources="--mem={mem_mb} -t {runtime}",
        receipts=(r"(\d+)(?:;([\w.-]+))?", r"Submitted batch job (\d+)(?: on cluster ([\w.-]+))?"),
        listing="squeue -a -u {user} -o %i",
        heading=r"JOBID$|CLUSTER: \S+$",
        row=r"(\d+)(?:[_+]\S+)?()$",  # squeue lists no job that has ended
        ended=(),
        cancel="scancel -u {user}",
    ),
}


def _scheduler() -> Scheduler:
    found = (name for command, name in _SCHEDULER_BY_COMMAND.items() if shutil.which(command))
    name = os.environ.get("WVM_SCHEDULER") or next(found, None)
    if name not in SCHEDULERS:
        raise FileNotFoundError(
            f"No scheduler was found. Set WVM_SCHEDULER to one of {', '.join(SCHEDULERS)}."
        )
    return SCHEDULERS[name]


def _run(template: str, *arguments: str, **values: object) -> subprocess.CompletedProcess[str]:
    """Run a scheduler's command, filled in with `values`."""
    words = [word.format(user=getpass.getuser(), **values) for word in template.split()]
    # A user's defaults, such as SQUEUE_PARTITION, would hide live jobs or aim at another cluster.
    defaults = ("SQUEUE_", "SCANCEL_")
    variables = {key: text for key, text in os.environ.items() if not key.startswith(defaults)}
    try:
        return subprocess.run(
            [*words, *arguments],
            capture_output=True,
            text=True,
            errors="replace",
            check=False,
            timeout=_TIMEOUT_SECONDS,
            env=variables | ONE_THREAD,
        )
    except subprocess.TimeoutExpired:
        raise TimeoutError(f"{words[0]} gave no answer in {_TIMEOUT_SECONDS} s") from None


def _failure(done: subprocess.CompletedProcess[str]) -> str:
    return f"{done.args[0]} failed: {' '.join((done.stderr or done.stdout).split())}"


def ask(template: str, *arguments: str) -> str:
    """Return the output of a scheduler's command, or raise OSError."""
    done = _run(template, *arguments)
    if done.returncode:
        raise OSError(_failure(done))
    return done.stdout


def cluster_option(cluster: str | None) -> list[str]:
    """Return the option that aims a SLURM command at a cluster, if one is named."""
    return [f"--clusters={cluster}"] if cluster else []


def receipts(scheduler: Scheduler, answer: str) -> set[str]:
    """Return the ids of the jobs that the answer to a submission says were accepted."""
    lines = map(str.strip, answer.splitlines())
    found = (re.fullmatch(form, line) for line in lines for form in scheduler.receipts)
    return {";".join(filter(None, receipt.groups())) for receipt in found if receipt}


def unclear_submission(answer: str) -> AmbiguousAnswerError:
    """Return the error for a submission that was neither clearly accepted nor clearly refused."""
    doubt = "A job may have been submitted: look for it in the queue, and cancel it or let it end."
    return AmbiguousAnswerError(doubt, answer)


def _by_place(jobs: Iterable[str]) -> dict[tuple[str | None, str | None], dict[str, str]]:
    """Return the jobs' ids by their numbers, for each SLURM cluster or PBS server."""
    places: dict[tuple[str | None, str | None], dict[str, str]] = {}
    for job in sorted(jobs):
        parts = _JOB_ID.fullmatch(job)
        if parts is None:
            raise ValueError(f"'{job}' is not a job's id.")
        places.setdefault((parts["cluster"], parts["server"]), {})[parts["number"]] = job
    return places


def _states(scheduler: Scheduler, jobs: Iterable[str]) -> dict[str, str]:
    """Return the state of each of these jobs that its cluster or server still lists."""
    states: dict[str, str] = {}
    for (cluster, _), ids in _by_place(jobs).items():
        # Given whole ids, PBS finds each job's server. The name in an id need not be a host's.
        named = ids.values() if scheduler is SCHEDULERS["pbs"] else cluster_option(cluster)
        listed = _read_listing(scheduler, _run(scheduler.listing, *named), set(ids))
        states |= {job: listed[number] for number, job in ids.items() if number in listed}
    return states


def _read_listing(
    scheduler: Scheduler, done: subprocess.CompletedProcess[str], numbers: set[str]
) -> dict[str, str]:
    """Return the listed states by number, or raise if a job's absence may not mean its end."""
    answer = f"{done.stdout}\n{done.stderr}"
    lines = [line.strip() for line in done.stdout.splitlines()]
    listed = {row[1]: row[2] for line in lines if (row := re.match(scheduler.row, line))}
    unexplained = [
        number
        for number in sorted(numbers - set(listed))
        if not re.search(scheduler.unlisted.format(number=number), answer)
    ]
    if unexplained and done.returncode:
        raise OSError(_failure(done))
    is_listing = listed or any(re.match(scheduler.heading, line) for line in lines)
    for number in unexplained:
        has_unread_row = any(re.match(rf"{number}\b", line) for line in lines)
        if has_unread_row or (answer.strip() and not is_listing):
            doubt = f"{done.args[0]} does not show whether job {number} has ended."
            raise AmbiguousAnswerError(doubt, answer)
    return listed


def _awaited(workdir: Path) -> set[str]:
    """Return the jobs that were submitted from this folder and have not been seen to end."""
    jobs = set()
    with suppress(FileNotFoundError):
        for entry in (workdir / _SUBMITTED_FILE).read_text().split():
            if entry.startswith("-"):
                jobs.discard(entry[1:])
            else:
                jobs.add(entry)
    return jobs


def _record(entry: str) -> None:
    with _SUBMITTED_FILE.open("a") as ledger:
        ledger.write(entry + "\n")


def submit(script: str) -> str:
    """Submit Snakemake's job script with the resources that it states, and return the job's id."""
    # Snakemake retries any submission that fails. It keeps each run's scripts in a new folder, so
    # a file there holds back the rest of this run and no later run.
    halt = Path(script).with_name("wvm-halted")
    if halt.exists():
        raise OSError(halt.read_text("utf-8"))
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
        job = _hand_in(_scheduler(), script, needs, log)
    except AmbiguousAnswerError as error:
        halt.write_text(str(error), "utf-8")
        raise
    except OSError as error:
        raise OSError(f"{REFUSED}{error}") from None
    _record(job)
    return job


def _hand_in(scheduler: Scheduler, script: str, needs: dict[str, object], log: Path) -> str:
    try:
        done = _run(scheduler.submit, *_options(scheduler, needs), script, log=log)
    except TimeoutError as error:
        raise unclear_submission(str(error)) from None
    jobs, answer = receipts(scheduler, done.stdout), f"{done.stdout}\n{done.stderr}"
    if done.returncode == 0 and len(jobs) == 1:
        return jobs.pop()
    if done.returncode > 0 and not receipts(scheduler, answer) and not LOST_REPLY.search(answer):
        raise OSError(_failure(done))
    raise unclear_submission(answer)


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


def status(job: str) -> str:
    """Return "running" or "success" for a job.

    Any ended job counts as a success, since Snakemake retries it if its files are not there.
    """
    scheduler = _scheduler()
    listing: dict[str, Any] = {"time": 0.0}
    with suppress(OSError, ValueError):
        listing = dict(json.loads(_LISTING_FILE.read_text()))
    is_fresh = time.time() - listing["time"] < _LISTING_FRESH_SECONDS
    # A listing speaks only for the jobs that were submitted before it was asked for.
    if not is_fresh or job not in listing.get("asked", ()):
        listing = {"asked": sorted(_awaited(Path()) | {job})}
        try:
            listing |= {"states": _states(scheduler, listing["asked"]), "time": time.time()}
        except AmbiguousAnswerError:
            raise
        except OSError as error:
            print(f"{WARNING}{error}. It will be asked again.", file=sys.stderr)
            return "running"
        with atomic_write(_LISTING_FILE) as file:
            json.dump(listing, file)
    state = listing["states"].get(job)
    if state is not None and state not in scheduler.ended:
        return "running"
    if state == "Eqw":  # SGE keeps a job that could not start, and may release it beside the retry.
        with suppress(OSError):
            cancel([job], scheduler)
    _record(f"-{job}")
    return "success"


def cancel(jobs: Iterable[str], scheduler: Scheduler) -> None:
    """Cancel jobs, each on its cluster or server. One that fails does not spare the others."""
    answers = [
        _run(scheduler.cancel, *cluster_option(cluster), *(ids if cluster else ids.values()))
        for (cluster, _), ids in _by_place(jobs).items()
    ]
    if failures := [_failure(done) for done in answers if done.returncode]:
        raise OSError("; ".join(failures))


def outliving_jobs(workdir: Path) -> list[str]:
    """Return the jobs that earlier runs in this folder submitted and that have not ended.

    On a machine with no scheduler, no job is known of. One that still runs only writes whole files.
    """
    numbers = []
    if awaited := _awaited(workdir):
        try:
            scheduler = _scheduler()
            states = _states(scheduler, awaited)
        except FileNotFoundError:
            return []
        except OSError as error:
            raise InputError(
                f"Jobs of an earlier run may still be running: {' '.join(sorted(awaited))}. Try "
                f"again or, if they have ended, delete {workdir / _SUBMITTED_FILE}. {error}"
            ) from None
        numbers = [job for job, state in states.items() if state not in scheduler.ended]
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
            cancel(arguments, _scheduler())
        else:
            print({"submit": submit, "status": status}[action](*arguments))
    except (OSError, ValueError) as error:
        sys.exit(str(error))
