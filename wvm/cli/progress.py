"""How far a run has come, read from Snakemake's log and from the files that its jobs write."""

import re
from contextlib import suppress
from pathlib import Path

from wvm.pipeline.layout import Layout
from wvm.pipeline.packing import Extent
from wvm.pipeline.store import DamagedFileError, read_json

_JOB_COUNTS = re.compile(r"^(\d+) of (\d+) steps", re.MULTILINE)
_BAR_WIDTH = 20


class Progress:
    """Counts targets where jobs take them through whole, as those are most of the time."""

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
