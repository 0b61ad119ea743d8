"""How work is cut into jobs. None of it changes a number.

A *group* is the targets that share their per-target jobs. A *pack* is the restricted
fits of one job, within a group: both routes' fits without some predictors. A *batch* is a
range of draws.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from wvm.settings import Settings
from wvm.stages.selection import Selection

T = TypeVar("T")

_CELLS_PER_JOB = 450_000_000  # rows by terms by draws: about half a minute
_FEWEST_DRAWS, _MOST_DRAWS = 5, 100
_MOST_MEMBERS = 30  # fits that share a job of null draws: their numbers name its folder


@dataclass(frozen=True)
class Group:
    """What preselection made of a group's targets."""

    selections: list[Selection]
    errors: dict[int, str]  # for the targets that cannot be analysed

    def packs(self, fits_per_job: int) -> list[list[tuple[int, int]]]:
        """Each fit as the position of its selection, and of its test."""
        by_candidate: dict[tuple[int, int], list[tuple[int, int]]] = {}
        for own, selection in enumerate(self.selections):
            for position, test in enumerate(selection.tests):
                by_candidate.setdefault((own, test.without[0]), []).append((own, position))
        packs = chunks(list(by_candidate.values()), fits_per_job)
        return [sorted(fit for fits in pack for fit in fits) for pack in packs]


@dataclass(frozen=True)
class GroupSize:
    """What the workflow must know of a group to plan its jobs."""

    targets: int
    packs: int
    rows: int
    terms: int


def chunks(items: Sequence[T], size: int) -> list[Sequence[T]]:
    return [items[start : start + size] for start in range(0, len(items), size)]


def member_lists(chosen: Iterable[bool]) -> list[str]:
    """Some of a pack's fits, for paths: "0+2+5"."""
    members = [str(position) for position, flag in enumerate(chosen) if flag]
    return ["+".join(some) for some in chunks(members, _MOST_MEMBERS)]


def targets_per_group(settings: Settings) -> int:
    """As many as have about `fits_per_job` fits between them."""
    return max(1, settings.fits_per_job // (settings.preselect or Settings.preselect))


def draws_per_job(settings: Settings, rows: int, terms: int) -> int:
    affordable = _CELLS_PER_JOB // (rows * max(terms, Settings.preselect))
    return settings.draws_per_job or min(max(affordable, _FEWEST_DRAWS), _MOST_DRAWS)


def batches(folder: Path, resamples: int, size: int) -> list[str]:
    """Files that cover the draws. Finished batches are kept, whatever their size."""
    names = (re.fullmatch(r"(\d+)-(\d+)\.json", path.name) for path in folder.glob("*.json"))
    finished = dict(sorted((int(name[1]), int(name[2])) for name in names if name))
    paths, first = [], 0
    while first < resamples:
        stop = finished.get(first, min(first + size, resamples))
        paths.append(str(folder / f"{first}-{stop}.json"))
        first = stop
    return paths
