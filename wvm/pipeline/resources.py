"""Memory and time to ask a cluster for, from the data's size.

The rates are a few times what jobs were measured to use. Each retry doubles the request.
"""

from dataclasses import dataclass
from math import ceil

from wvm.pipeline.packing import Extent, TargetSize
from wvm.settings import Settings
from wvm.stages.experiments.batches import CELLS_PER_CHUNK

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
