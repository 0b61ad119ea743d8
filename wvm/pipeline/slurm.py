"""A watchdog for Snakemake's SLURM plugin, whose own status query is left alone.

The plugin (2.8) waits for ever on a job that its query does not list, on one that is "CANCELLED by"
somebody, and after a query that fails, as `sacct` does without accounting. So the jobs that it
leaves open are also looked for in the queue of the cluster that they were sent to.
"""

import asyncio
import os
import sys
from collections import Counter
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import suppress
from typing import Any

from wvm.pipeline.schedulers import WARNING, ask

_PLUGIN = "snakemake_executor_plugin_slurm"
_ABSENCES_UNTIL_ENDED = 2  # They must come in a row.
# Any other state may yet lead to a run, as a failed node's job is queued again.
_ENDED = ("COMPLETED", "CANCELLED", "FAILED", "TIMEOUT", "OUT_OF_MEMORY", "DEADLINE", "BOOT_FAIL")
GONE = "GONE"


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
                        ask("scancel --quiet -u {user}", *_option(cluster), number)
        return ended


def _queue(cluster: str) -> dict[str, list[str]] | None:
    """Return the states of the user's jobs by number, or None if there is no answer."""
    try:
        listing = ask("squeue --all --array --states=all -h -o %i|%T -u {user}", *_option(cluster))
    except OSError as error:
        _warn(f"{error}. It will be asked again")
        return None
    queue: dict[str, list[str]] = {}
    for number, _, state in (line.strip().partition("|") for line in listing.splitlines()):
        queue.setdefault(number, []).append(state)
    return queue


def _option(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def _warn(text: str) -> None:
    print(f"{WARNING}{text}.", file=sys.stderr, flush=True)


def _cluster_of(job: Any) -> str:
    named = (job.resources.get(key) for key in ("cluster", "clusters", "slurm_cluster"))
    return str(next(filter(None, named), os.environ.get("SBATCH_CLUSTERS", "")))


def watch_plugin() -> None:
    """Add the watchdog to the plugin, if that is loaded. It uses only Snakemake's own interface."""
    plugin: Any = sys.modules.get(_PLUGIN)
    if plugin is None:
        return
    if not hasattr(getattr(plugin, "Executor", None), "check_active_jobs"):
        _warn("this version of the SLURM plugin cannot be watched, so a lost job may be waited for")
        return
    check, watchdog = plugin.Executor.check_active_jobs, Watchdog()

    async def check_active_jobs(executor: Any, jobs: list[Any]) -> AsyncIterator[Any]:
        open_jobs = await _left_open(check, executor, jobs)
        clusters = {str(job.external_jobid): _cluster_of(job.job) for job in open_jobs}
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
