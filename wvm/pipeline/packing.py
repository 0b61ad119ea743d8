"""How work is cut into jobs, and the memory and time that each job asks a cluster for.

Either a job takes whole targets through every stage, or each stage of a target has its own jobs. In
that case a *pack* is the predictors whose fits share a job, and a *batch* is a range of draws. The
cutting never changes a number, or where a result is kept.

The `to_*` functions estimate each kind of job's `Need`. Their rates are a few times what jobs were
measured to use, and each retry doubles the request.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import ceil
from pathlib import Path
from typing import TypeVar

from wvm.analysis.shared_products import is_worth_sharing
from wvm.disk import visible
from wvm.experiments.contrasts import CELLS_PER_CHUNK, batches_of
from wvm.settings import Settings
from wvm.study.roles import Study

T = TypeVar("T")

_CELLS_PER_JOB = 450_000_000  # rows by terms by draws: about half a minute
_FEWEST_DRAWS, _MOST_DRAWS = 5, 100
_DRAWS_PER_DRAW_MADE = 4
_MOST_MEMBERS = 30  # tests that share a job of null draws: their numbers name its folder
_TERMS = {"linear": 1, "spline": 6, "kernel": 12}  # for a column, roughly
# In seconds: the cost of starting a target's stages as separate jobs, and how long a job should
# last on this machine, or on a cluster to be worth its wait in the queue.
_WORTH_SPLITTING, _LOCAL_JOB, _CLUSTER_JOB = 10, 60, 300

# On a node, a job runs under a Snakemake of its own, and under two with SLURM.
NODE_MB = 2 * 170
_BASE_MB = 260
_BASE_MINUTES = 5
_SECONDS_PER_FITTED_CELL = 4e-7
# A slow node, a binary target, or rogues to seek can make a job this much slower than estimated.
_SLOWDOWN_ALLOWED = 20
_MOST_MOMENTS_MB = 1600
_MOST_ICP_TERMS = 20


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
        """Return the most candidates that are tested for one target."""
        others = self.candidates - (self.targets > 1)
        forced = len(settings.always_test) + len(settings.exposure)
        return min(others, (settings.preselect or others) + forced)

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
    """Return how to cut the work. `cores` is None on a cluster, whose nodes must all agree."""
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
    # A single environment, as in a plain A/B test, leaves no fits to share out.
    is_long = extent.environments > 1 and seconds > _WORTH_SPLITTING
    if settings.draws_per_job or (extent.targets < cores and is_long):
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
    """Return each pack's tests as text for a path, "0+2+5", given (candidate, test) numbers."""
    packs: dict[int, list[str]] = {}
    for candidate, test in tests:
        packs.setdefault(candidate // fits_per_job, []).append(str(test))
    return ["+".join(some) for pack in packs.values() for some in chunks(pack, _MOST_MEMBERS)]


def draws_per_job(settings: Settings, rows: int, terms: int) -> int:
    """Return the size of a batch of draws, which is about half a minute's work unless set."""
    affordable = _CELLS_PER_JOB // (rows * max(terms, Settings.preselect))
    # With a shortlist most laws stop at their pilot draws, which batches side by side would repeat.
    affordable *= _DRAWS_PER_DRAW_MADE if settings.wants_shortlist else 1
    return settings.draws_per_job or min(max(affordable, _FEWEST_DRAWS), _MOST_DRAWS)


def batches(folder: Path, count: int, size: int, *others: Path) -> list[str]:
    """Return the files of batches that cover `count`, reusing any in `folder` or `others`."""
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


@dataclass(frozen=True)
class Need:
    megabytes: float = 0.0
    seconds: float = 0.0

    def mem_mb(self, attempt: int) -> int:
        return ceil(NODE_MB + _BASE_MB + self.megabytes) << (attempt - 1)

    def runtime(self, attempt: int) -> int:
        return ceil(_BASE_MINUTES + self.seconds / 60) << (attempt - 1)


def mapped_mb(extent: Extent) -> int:
    """Return the megabytes that a job maps, which count wherever virtual memory does.

    Every job maps the whole table, at times twice.
    """
    if extent.streamed:
        return ceil(40 * extent.experiments * extent.candidates / 1e6)
    return ceil(16 * (extent.cells + extent.shares * extent.candidates**2) / 1e6)


def to_share(extent: Extent) -> Need:
    """Return the need of the job that computes the shared sums of products."""
    products = extent.candidates**2
    return Need(200 + (8 * extent.cells + 24 * products) / 1e6, products * extent.rows * 2e-10)


def to_contrast(extent: Extent) -> Need:
    """Return the need of one batch of columns. A dozen copies of a chunk are held at once."""
    cells = extent.cells / max(extent.batches, 1)
    squares = extent.experiments**2
    pairs = extent.experiments * cells / extent.rows
    held = 100 * min(cells, max(CELLS_PER_CHUNK, extent.rows)) + 8 * cells * (not extent.streamed)
    return Need(200 + (held + 160 * pairs + 60 * squares) / 1e6, 2e-6 * cells + 1e-8 * squares**1.5)


def to_check_controls(extent: Extent) -> Need:
    """Return the need of the job that holds every contrast, and makes a chunk of its own."""
    batch = to_contrast(extent)
    return Need(batch.megabytes + _contrasts_mb(extent), batch.seconds)


def _contrasts_mb(extent: Extent) -> float:
    return 120 * extent.experiments * extent.candidates / 1e6


def to_analyse(settings: Settings, extent: Extent, targets: int, draws: int = 0) -> Need:
    """Return what a job needs to analyse whole targets, or only to preselect for them.

    `draws` is the number of further fits for each target.
    """
    contrasts = _contrasts_mb(extent)
    if extent.streamed:
        seconds = targets * _SLOWDOWN_ALLOWED * extent.seconds(settings)
        return Need(contrasts + 1000 * extent.rows / 1e6, seconds)
    # With experiments, every column's residuals are held in single precision.
    contrasts += 4 * extent.cells * bool(extent.experiments) / 1e6
    size = TargetSize(rows=extent.rows, terms=extent.terms(settings))
    # A count's Lasso is on its logarithm, which shares nothing.
    shares = extent.shares and settings.model == "linear"
    shares &= bool(settings.log) or settings.outcome == "continuous"
    scan = (
        extent.cells * (10 if shares else 50 * size.terms / max(extent.tested(settings), 1)) / 1e6
    )
    # The shared products are mapped twice, and a wide table's Lasso reads most of them.
    scan += 24 * extent.shares * extent.candidates**2 / 1e6
    moments = min(40 * extent.environments * size.terms**2 / 1e6, _MOST_MOMENTS_MB)
    fits = to_fit(size, draws)
    memory = (
        scan
        + moments
        + contrasts
        + max(need.megabytes for need in (fits, to_compare(size), to_link(size)))
    )
    return Need(memory, targets * (_SLOWDOWN_ALLOWED * extent.seconds(settings) + fits.seconds))


def to_fit(size: TargetSize, fits: int) -> Need:
    """Return the need of a job that makes this many fits."""
    cells = size.rows * (size.terms + 8)
    return Need(32 * cells / 1e6, fits * (cells * _SECONDS_PER_FITTED_CELL + 0.02))


def to_link(size: TargetSize) -> Need:
    """Return what the links need, which hold a few copies of four curves for each column."""
    cells = 4 * size.rows * (size.terms + 2)
    return Need(100 + 30 * cells / 1e6, 10 + cells * size.terms * 1e-7)


def to_compare(size: TargetSize, environments: int = 0) -> Need:
    """Return what a job needs to run other methods. ICP holds a few numbers for every subset."""
    subsets, fit = 2 ** min(size.terms, _MOST_ICP_TERMS), to_fit(size, 10)
    return Need(fit.megabytes + 200 * subsets / 1e6, fit.seconds + environments * subsets * 5e-7)
