"""How work is cut into jobs. None of it changes a number, or where a result is kept.

Either each job takes whole targets through every stage, or each target's stages are jobs of
their own. Then a *pack* is the predictors whose fits share a job, and a *batch* a range of draws.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import ceil
from pathlib import Path
from typing import TypeVar

from wvm.atomic import visible
from wvm.data.study import Study
from wvm.settings import Settings
from wvm.stages.experiments.batches import batches_of
from wvm.stages.select.products import is_worth_sharing

T = TypeVar("T")

_CELLS_PER_JOB = 450_000_000  # rows by terms by draws: about half a minute
_FEWEST_DRAWS, _MOST_DRAWS = 5, 100
_MOST_MEMBERS = 30  # tests that share a job of null draws: their numbers name its folder
_TERMS = {"linear": 1, "spline": 6, "kernel": 12}  # for a column, roughly
# Seconds. Starting a target's stages as jobs costs about the first; a cluster's job should
# last about the second, to be worth its wait in the queue.
_WORTH_SPLITTING, _LOCAL_JOB, _CLUSTER_JOB = 10, 60, 300


@dataclass(frozen=True)
class Extent:
    """What the workflow must know of a study to plan its jobs."""

    targets: int
    candidates: int
    rows: int
    environments: int
    cells: int
    shares: bool  # whether the targets share their sums of products
    batches: int = 0  # of columns, in which the experiments are contrasted
    experiments: int = 0
    streamed: bool = False
    contrasts_alone: bool = False
    is_screen: bool = False

    @classmethod
    def of(cls, study: Study) -> "Extent":
        roles, values = study.roles, study.table.values
        width = sum(len(study.table.schema.columns[c].levels) or 1 for c in roles.candidates)
        count, shares = len(roles.environments), is_worth_sharing(study)
        experiments = len(roles.experiments.interventions) + len(roles.experiments.randomised)
        sizes = len(roles.targets), width, values.shape[1], count, values.size
        kinds = study.table.is_streamed, bool(roles.contrasts_alone), roles.is_screen
        return cls(*sizes, shares, len(batches_of(study)), experiments, *kinds)

    def tested(self, settings: Settings) -> int:
        others = self.candidates - (self.targets > 1)
        return min(others, (settings.preselect or others) + len(settings.always_test))

    def terms(self, settings: Settings) -> int:
        return self.tested(settings) * _TERMS.get(settings.model, 1)

    def seconds(self, settings: Settings) -> float:
        """Return the time for one target on one core, to within a few times."""
        if self.contrasts_alone:
            return 0.002 + self.experiments * 2e-5 + self.rows * 5e-8
        tested, terms = self.tested(settings), self.terms(settings)
        fits = self.rows * terms * (5e-6 if settings.wants_shortlist else 1e-6 * tested)
        effort = max(settings.resamples / Settings.resamples, settings.starts / Settings.starts, 1)
        search = (self.environments + 30) * tested * terms * 1e-5
        lasso = 0.0 if self.shares else self.cells * 5e-8
        return 0.1 + fits * effort + search + lasso


@dataclass(frozen=True)
class TargetSize:
    """What the workflow must know of one target, once its predictors are chosen."""

    fitted: int = 0  # candidates that have tests
    rows: int = 1
    terms: int = 0
    error: str = ""  # why it gets no fits
    has_links: bool = False


@dataclass(frozen=True)
class Packing:
    targets_per_job: int  # 0 if each target's stages are jobs of their own
    fits_per_job: int = 1


def packing_for(settings: Settings, extent: Extent, cores: int | None) -> Packing:
    """`cores` is None on a cluster, where every node must arrive at the same plan."""
    if extent.contrasts_alone:
        # There are no fits to share out, and each job must first load all the contrasts.
        seconds = extent.seconds(settings)
        most = _LOCAL_JOB if cores else _CLUSTER_JOB
        rounds = ceil(extent.targets * seconds / (cores or 1) / most)
        return Packing(ceil(extent.targets / (cores or 1) / rounds))
    if isinstance(settings.fits_per_job, int):
        together = settings.fits_per_job // (settings.preselect or Settings.preselect)
        whole = min(together, extent.targets) > 1 and not settings.draws_per_job
        return Packing(together if whole else 0, settings.fits_per_job)
    seconds, tested = extent.seconds(settings), max(extent.tested(settings), 1)
    if cores is None:
        if seconds < 2 * _CLUSTER_JOB and not settings.draws_per_job:
            return Packing(min(max(int(_CLUSTER_JOB / seconds), 1), extent.targets))
        return Packing(0, ceil(tested * _CLUSTER_JOB / max(seconds, _CLUSTER_JOB)))
    if settings.draws_per_job or (extent.targets < cores and seconds > _WORTH_SPLITTING):
        return Packing(0, ceil(tested / cores / 2))
    # Several rounds, so that no core is left idle for long at the end. A screen's job is slow to
    # start, as it first regresses every column, and most of its targets need no fit.
    rounds = min(
        ceil(extent.targets * seconds / cores / _WORTH_SPLITTING), 1 if extent.is_screen else 4
    )
    rounds = max(rounds, ceil(extent.targets * seconds / cores / _LOCAL_JOB))
    return Packing(ceil(extent.targets / cores / rounds))


def chunks(items: Sequence[T], size: int) -> list[Sequence[T]]:
    return [items[start : start + size] for start in range(0, len(items), size)]


def member_lists(tests: Iterable[Sequence[int]], fits_per_job: int) -> list[str]:
    """Tests by pack, for paths: "0+2+5". Each is given as its candidate's number and its own."""
    packs: dict[int, list[str]] = {}
    for candidate, test in tests:
        packs.setdefault(candidate // fits_per_job, []).append(str(test))
    return ["+".join(some) for pack in packs.values() for some in chunks(pack, _MOST_MEMBERS)]


def draws_per_job(settings: Settings, rows: int, terms: int) -> int:
    affordable = _CELLS_PER_JOB // (rows * max(terms, Settings.preselect))
    return settings.draws_per_job or min(max(affordable, _FEWEST_DRAWS), _MOST_DRAWS)


def batches(folder: Path, count: int, size: int, *others: Path) -> list[str]:
    """Files that cover a count. Finished ones of any size are kept, here or in `others`."""
    finished: dict[int, tuple[int, Path]] = {}
    for path in (
        path for place in (*others, folder) for path in sorted(visible(place.glob("*.json")))
    ):
        span = re.fullmatch(r"(\d+)-(\d+)", path.stem)
        if span:
            finished[int(span[1])] = max(
                finished.get(int(span[1]), (0, path)), (int(span[2]), path)
            )
    found, first = [], 0
    while first < count:
        stop = min(first + size, count, *(start for start in finished if start > first))
        stop, path = finished.get(first, (stop, folder / f"{first}-{stop}.json"))
        found.append(str(path))
        first = stop
    return found
