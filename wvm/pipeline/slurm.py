"""A watchdog for Snakemake's SLURM plugin, whose own status query is left alone.

The plugin (2.8) waits for ever on a job that its query does not list, on one that is "CANCELLED by"
somebody, and after a query that fails, as `sacct` does without accounting. So the jobs that it
leaves open are also looked for in the queue of the cluster that they were sent to.

The plugin also guesses a job's number from sbatch's answer, submits the job again if it cannot, and
forgets which cluster took it. Mending that replaces private code, so pyproject.toml admits only the
series of the plugin that is tested.
"""

import asyncio
import os
import sys
from collections import Counter
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import suppress
from typing import Any

from wvm.pipeline import schedulers
from wvm.pipeline.schedulers import WARNING, ask, cluster_option

_PLUGIN = "snakemake_executor_plugin_slurm"
_ABSENCES_UNTIL_ENDED = 2  # They must come in a row.
# Any other state may yet lead to a run, as a failed node's job is queued again.
_ENDED = ("COMPLETED", "CANCELLED", "FAILED", "TIMEOUT", "OUT_OF_MEMORY", "DEADLINE", "BOOT_FAIL")
GONE = "GONE"
_SLURM = schedulers.SCHEDULERS["slurm"]


class Watchdog:
    def __init__(self) -> None:
        self._absences = Counter[tuple[str, str]]()

    def ended(self, clusters: Mapping[str, str]) -> dict[str, str]:
        """Return the state of each job that has ended, or GONE if it has left the queue.

        `clusters` gives each job's cluster by its number, or an empty text for the local one.
        """
        ended = {}
        for cluster in set(clusters.values()):
            queue = _queue(cluster)
            if queue is None:
                continue
            for number in (number for number in clusters if clusters[number] == cluster):
                states = queue.get(number, [])
                self._absences[cluster, number] = (
                    0 if states else self._absences[cluster, number] + 1
                )
                if states and all(state in _ENDED for state in states):
                    ended[number] = states[0]
                elif self._absences[cluster, number] >= _ABSENCES_UNTIL_ENDED:
                    ended[number] = GONE
                    _warn(
                        f"SLURM job {number} has left the queue. Without its files, it is retried"
                    )
                    # Should it be alive after all, no copy must stay queued beside the retry.
                    with suppress(OSError):
                        ask("scancel --quiet -u {user}", *cluster_option(cluster), number)
        return ended


def _queue(cluster: str) -> dict[str, list[str]] | None:
    """Return the states of the user's jobs by number, or None if there is no answer."""
    try:
        listing = ask(
            "squeue --all --array --states=all -h -o %i|%T -u {user}", *cluster_option(cluster)
        )
    except OSError as error:
        _warn(f"{error}. It will be asked again")
        return None
    queue: dict[str, list[str]] = {}
    for number, _, state in (line.strip().partition("|") for line in listing.splitlines()):
        queue.setdefault(number, []).append(state)
    return queue


def _warn(text: str) -> None:
    print(f"{WARNING}{text}.", file=sys.stderr, flush=True)


class Submissions:
    """What sbatch has answered in this run."""

    def __init__(self) -> None:
        self._clusters: dict[str, str] = {}
        self.doubt = ""  # Once an answer is ambiguous, nothing more is submitted.

    def read(self, _guess: str, answer: str) -> str:
        """Return the number of the job that sbatch accepted, and note its cluster."""
        jobs = schedulers.receipts(_SLURM, answer)
        if len(jobs) != 1:
            error = schedulers.unclear_submission(answer)
            self.doubt = str(error)
            raise error
        number, _, cluster = jobs.pop().partition(";")
        self._clusters[number] = cluster
        return number

    def cluster_of(self, submitted: Any) -> str:
        """Return the cluster that sbatch named for a job, or else the requested cluster."""
        answered = self._clusters.get(str(submitted.external_jobid).partition("_")[0])
        keys = ("cluster", "clusters", "slurm_cluster")
        named = (answered, *map(submitted.job.resources.get, keys))
        return str(next(filter(None, named), os.environ.get("SBATCH_CLUSTERS", "")))


def watch_plugin() -> None:
    """Add the watchdog and the strict reading of sbatch's answers to the plugin, if loaded."""
    plugin: Any = sys.modules.get(_PLUGIN)
    if plugin is None or hasattr(plugin, "wvm_submissions"):
        return
    if not hasattr(getattr(plugin, "Executor", None), "check_active_jobs"):
        _warn("this version of the SLURM plugin cannot be watched, so a lost job may be waited for")
        return
    plugin.wvm_submissions = Submissions()
    _watch_queue(plugin, plugin.wvm_submissions)
    if hasattr(plugin.Executor, "_report_job_error_threadsafe"):
        _watch_submissions(plugin, plugin.wvm_submissions)
    else:
        _warn("this version of the SLURM plugin is not supported, and may submit a job twice")


def _watch_submissions(plugin: Any, submissions: Submissions) -> None:
    submit, report = plugin.Executor.run_job, plugin.Executor._report_job_error_threadsafe

    def run_job(executor: Any, job: Any) -> None:
        if submissions.doubt:
            report(executor, plugin.SubmittedJobInfo(job), f"{submissions.doubt}\n")
        else:
            submit(executor, job)

    def report_failed_submission(executor: Any, submitted: Any, message: str) -> None:
        answer = message.partition("sbatch call:")[0]
        if not submissions.doubt and schedulers.LOST_REPLY.search(answer):
            submissions.doubt = str(schedulers.unclear_submission(answer))
        report(executor, submitted, f"{submissions.doubt}\n" if submissions.doubt else message)

    def cancel_jobs(_executor: Any, jobs: list[Any]) -> None:
        # The plugin would cancel these numbers on the local cluster, or on every cluster.
        places = ((job.external_jobid, submissions.cluster_of(job)) for job in jobs)
        try:
            schedulers.cancel((";".join(filter(None, job)) for job in places if job[0]), _SLURM)
        except (OSError, ValueError) as error:
            _warn(f"some jobs were not cancelled: {error}")

    plugin.validate_or_get_slurm_job_id = submissions.read
    plugin.Executor.run_job = run_job
    plugin.Executor._report_job_error_threadsafe = report_failed_submission
    plugin.Executor.cancel_jobs = cancel_jobs


def _watch_queue(plugin: Any, submissions: Submissions) -> None:
    check, watchdog = plugin.Executor.check_active_jobs, Watchdog()

    async def check_active_jobs(executor: Any, jobs: list[Any]) -> AsyncIterator[Any]:
        open_jobs = await _left_open(check, executor, jobs)
        clusters = {str(job.external_jobid): submissions.cluster_of(job) for job in open_jobs}
        ended = await asyncio.to_thread(watchdog.ended, clusters)
        for job in open_jobs:
            state = ended.get(str(job.external_jobid))
            if state is None:
                yield job
            elif state in ("COMPLETED", GONE):
                executor.report_job_success(job)  # Snakemake still checks that its files are there.
            else:
                executor.report_job_error(job, msg=f"SLURM job {job.external_jobid} is {state}. ")
        if ended:
            executor.next_seconds_between_status_checks = None  # The plugin has been backing off.

    plugin.Executor.check_active_jobs = check_active_jobs


async def _left_open(
    check: Callable[..., AsyncIterator[Any]], executor: Any, jobs: list[Any]
) -> list[Any]:
    """Run the plugin's own check, and return the jobs for which it reported no end.

    What it yields is no guide, as it yields none at all after a query that fails.
    """
    reported = set()

    def noting(report: Callable[..., None]) -> Callable[..., None]:
        def noted(job_info: Any, *arguments: Any, **keywords: Any) -> None:
            reported.add(id(job_info))
            report(job_info, *arguments, **keywords)

        return noted

    usual = executor.report_job_success, executor.report_job_error
    executor.report_job_success, executor.report_job_error = map(noting, usual)
    try:
        async for _ in check(executor, jobs):
            pass
    finally:
        executor.report_job_success, executor.report_job_error = usual
    return [job for job in jobs if id(job) not in reported]
