"""Memory and time to ask a cluster for, from the data's size.

The rates are a few times those in docs/performance.md. Each retry doubles the request.
"""

from dataclasses import dataclass
from math import ceil
from pathlib import Path

from wvm.data.files import contents_of
from wvm.pipeline.packing import GroupSize

_BASE_MB, _BASE_MINUTES = 500, 5
_SECONDS_PER_FITTED_CELL = 4e-7
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")  # any other file may be compressed


@dataclass(frozen=True)
class Need:
    megabytes: float = 0.0
    seconds: float = 0.0

    def mem_mb(self, attempt: int) -> int:
        return ceil(_BASE_MB + self.megabytes) << (attempt - 1)

    def runtime(self, attempt: int) -> int:
        return ceil(_BASE_MINUTES + self.seconds / 60) << (attempt - 1)


def to_read(paths: list[str]) -> Need:
    files = [part for path in map(Path, paths) if path.exists() for part in contents_of(path)]
    megabytes = (
        sum(f.stat().st_size * (1 if f.suffix in _TEXT_SUFFIXES else 10) for f in files) / 1e6
    )
    return Need(8 * megabytes, megabytes / 2)


def to_scan(cells: int, passes: int = 1) -> Need:
    """For work on the whole table."""
    return Need(60 * cells / 1e6, passes * (cells * 1e-6 + 1))


def to_fit(size: GroupSize, fits: int) -> Need:
    cells = size.rows * (size.terms + 8)
    return Need(32 * cells / 1e6, fits * (cells * _SECONDS_PER_FITTED_CELL + 0.02))


def to_gather(targets: int) -> Need:
    return Need(targets / 2, targets)
