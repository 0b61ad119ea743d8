"""The checks of an experiment that come before its results.

Its positive controls are the sources' own columns, which their experiments should move. Its
negative controls are split into mock experiments, which should move nothing.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc

from wvm.analysis.claims import Estimate
from wvm.arrays import Integers, random_stream
from wvm.experiments.contrasts import CELLS_PER_CHUNK, Contrasts
from wvm.experiments.measurement import Measurement
from wvm.screens.screen_comparison import Interventions
from wvm.settings import Settings
from wvm.significance import CLEAR
from wvm.trials.arm_effects import estimates_of

# The mock experiments need so many control guides to be made of guides, or so many rows at all.
_LEAST_TO_SPLIT = 4


@dataclass(frozen=True)
class SourceCheck:
    """A row of experiments.tsv. Of several experiments on a source, the surest gives its effect."""

    source: str
    rows: int
    guides: int
    own: Estimate | None = None  # its effect on its own column
    deviation: float | None = None  # that column's


@dataclass(frozen=True)
class Mocks:
    experiments: int
    by_guide: bool  # whether they are whole guides; rows that are split at random show no drift
    columns: int
    false: int  # the columns that some mock experiment moved
    alpha: float

    @property
    def held(self) -> bool:
        """Whether so many false findings are plausible, at the promised rate."""
        return bool(bdtrc(self.false - 1, self.columns, self.alpha) >= CLEAR)


@dataclass(frozen=True)
class Controls:
    sources: tuple[SourceCheck, ...] = ()
    mocks: Mocks | None = None  # None if the controls are too few to split


def check_controls(measurement: Measurement, settings: Settings) -> Controls:
    comparisons = [one for one in measurement.comparisons if isinstance(one, Interventions)]
    if not comparisons:
        return Controls()
    largest = max(comparisons, key=lambda one: (one.control_guides >= 0).sum())
    return Controls(_sources(measurement, settings.alpha), _mocks(measurement, largest, settings))


def _sources(measurement: Measurement, alpha: float) -> tuple[SourceCheck, ...]:
    study, declared = measurement.study, measurement.study.roles.experiments
    sizes = np.bincount(study.codes[study.complete], minlength=len(study.roles.environments))
    environments: dict[tuple[str, int | None], set[int]] = {}
    for one in declared.interventions:
        environments.setdefault((one.source, one.column), set()).update(one.environments)
    checks = []
    for (source, column), codes in environments.items():
        counts = source, int(sizes[list(codes)].sum()), len({declared.guides[n] for n in codes})
        features = slice(0) if column is None else measurement.features_of(column)
        own = measurement.own_experiments[features]
        if column is None or len(own) != 1 or own[0] < 0:
            checks.append(SourceCheck(*counts))
            continue
        contrasts = Contrasts(*(field[own, features] for field in measurement.contrasts))
        (estimate,) = estimates_of(contrasts, alpha)
        deviation = float(np.nanstd(study.table.values[column])) if estimate else None
        checks.append(SourceCheck(*counts, estimate, deviation))
    return tuple(checks)


def _mocks(measurement: Measurement, comparison: Interventions, settings: Settings) -> Mocks | None:
    """Return how many of the columns the mock experiments move, each column at the rate `alpha`."""
    guides = comparison.control_guides
    rows, guides = comparison.rows[guides >= 0], guides[guides >= 0]
    if len(rows) < _LEAST_TO_SPLIT:
        return None
    by_guide = _LEAST_TO_SPLIT <= len(np.unique(guides)) < len(rows)
    units = guides if by_guide else np.arange(len(rows))
    if comparison.clusters is not None and not by_guide:
        units = comparison.clusters[comparison.control_guides >= 0]
    mocks = _split(units, comparison, settings.seed)
    columns = np.unique(measurement.owners).tolist()
    step = -(-len(columns) * len(rows) // CELLS_PER_CHUNK)
    values = measurement.values(columns[::step], rows)
    values = values[:, ~np.isnan(values).any(axis=0)]
    if not (mocks.any() and values.size):
        return None
    contrasts = comparison.mock_contrasts(mocks, values)
    tested = int(np.isfinite(contrasts.shift).any(axis=0).sum())
    false = int((contrasts.p_value.min(axis=0) * mocks.max() < settings.alpha).sum())
    return Mocks(int(mocks.max()), by_guide, tested, false, settings.alpha) if tested else None


def _split(units: Integers, comparison: Interventions, seed: int) -> Integers:
    """Deal half of the units into mock experiments of about the real ones' size, from 1."""
    distinct, which = np.unique(units, return_inverse=True)
    usual = np.median([one.rows for one in comparison.experiments]) * len(distinct) / len(units)
    each = int(np.clip(round(usual), 1, max(len(distinct) // 2, 1)))
    count = min(len(distinct) // 2 // each, len(comparison.experiments))
    mocks = random_stream(seed, "mock experiments").permutation(len(distinct)) // each + 1
    return np.where(mocks <= count, mocks, 0)[which]
