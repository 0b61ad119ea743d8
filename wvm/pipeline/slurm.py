"""Make Snakemake's SLURM plugin see the end of every job.

Left alone (2.8), it asks either `sacct` or `squeue`, and waits for ever on a job that the
answer lacks, on one that is "CANCELLED by" somebody, and after a query that fails.
"""

import asyncio
import getpass
import sys
import time
from collections import Counter
from collections.abc import AsyncIterator, Sequence
from typing import Any

from wvm.pipeline.schedulers import WARNING, ask

_PLUGIN = "snakemake_executor_plugin_slurm"
_ABSENCES_UNTIL_ENDED = 2  # They must come in a row, as accounting lags behind the queue.
_UNDER_WAY = ("PENDING", "RUNNING", "SUSPENDED", "REQUEUED", "RESIZING", "PREEMPTED")
_ENDED_SOMEHOW = "UNKNOWN"  # The plugin then goes by whether the job's files are there.


class Watch:
    def __init__(self) -> None:
        self._absences = Counter[str]()

    def states(self, numbers: Sequence[str], elsewhere: bool = False) -> dict[str, str]:
        """Return the state of each job that SLURM reports, or that has left the queue.

        `elsewhere` says that jobs may be on another cluster, which `squeue` does not list.
        """
        try:
            queue = _parsed(
                ask("squeue --all --array --states=all -h -o %i|%T -u", getpass.getuser())
            )
        except OSError as error:
            print(f"{WARNING}{error}. It will be asked again.", file=sys.stderr, flush=True)
            queue = None
        missing = [number for number in numbers if number not in (queue or {})]
        states = (self._accounted(missing) if missing else {}) | (queue or {})
        for number in set(numbers).difference(missing):
            del self._absences[number]
        if queue is None:
            return states
        for number in missing:
            if number not in states or (states[number] in _UNDER_WAY and not elsewhere):
                self._absences[number] += 1
                if self._absences[number] >= _ABSENCES_UNTIL_ENDED:
                    states[number] = _ENDED_SOMEHOW
                    gone = "has left the queue unrecorded. It is retried if its files are missing"
                    print(f"{WARNING}SLURM job {number} {gone}.", file=sys.stderr, flush=True)
        return states

    def _accounted(self, numbers: Sequence[str]) -> dict[str, str]:
        """Return the jobs' states from `sacct`, or no states where there is no accounting."""
        try:
            query = "sacct -X --parsable2 --noheader --allclusters --format=JobID,State -j"
            return _parsed(ask(query, ",".join(numbers)))
        except OSError:
            return {}


def _parsed(listing: str) -> dict[str, str]:
    pairs = (line.replace("|", " ").split() for line in listing.splitlines())
    return {words[0]: words[1] for words in pairs if len(words) > 1}


def watch_plugin() -> None:
    """Answer the plugin's status query ourselves. It still decides what each state means."""
    plugin: Any = sys.modules.get(_PLUGIN)
    if not hasattr(plugin, "query_job_status"):
        return
    check, watch = plugin.Executor.check_active_jobs, Watch()

    async def check_active_jobs(executor: Any, jobs: list[Any]) -> AsyncIterator[Any]:
        numbers = [str(one.external_jobid) for one in jobs]
        elsewhere = any(one.job.resources.get(k) for one in jobs for k in ("clusters", "cluster"))
        started = time.monotonic()
        states = await asyncio.to_thread(watch.states, numbers, elsewhere) if jobs else {}

        async def query(*_: object) -> tuple[dict[str, str], float]:
            return states, time.monotonic() - started

        plugin.query_job_status = query
        async for job in check(executor, jobs):
            yield job

    plugin.Executor.check_active_jobs = check_active_jobs
