"""Check a screen against its positive and negative controls.

An experiment should move the column of the gene that it acts on. Mock experiments, which are drawn
from the negative controls, should move nothing.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc

from wvm.analysis.claims import Estimate
from wvm.arrays import Integers, random_stream
from wvm.experiments.contrasts import CELLS_PER_CHUNK, Contrasts
from wvm.experiments.effect_intervals import estimates_of
from wvm.experiments.measurement import Measurement
from wvm.screens.screen_comparison import Interventions
from wvm.settings import Settings
from wvm.significance import CLEAR

# Mock experiments need this many control rows, and this many guides to be made of whole guides.
_LEAST_TO_SPLIT = 4


@dataclass(frozen=True)
class SourceCheck:
    """A row of experiments.tsv. Of several experiments on a source, the surest gives its effect."""

    source: str
    rows: int
    guides: int
    on_source: Estimate | None = None  # the effect on the source's column
    deviation: float | None = None  # that column's standard deviation


@dataclass(frozen=True)
class Mocks:
    """The result of testing mock experiments, in which every finding is false."""

    experiments: int
    by_guide: bool  # whether they are whole guides; rows that are split at random show no drift
    columns: int
    false: int  # the number of columns that some mock experiment moved
    alpha: float

    @property
    def held(self) -> bool:
        """Whether `false` findings or more are plausible under Binomial(columns, alpha)."""
        return bool(bdtrc(self.false - 1, self.columns, self.alpha) >= CLEAR)


@dataclass(frozen=True)
class Controls:
    """The results of the positive controls (`sources`) and of the negative ones (`mocks`)."""

    sources: tuple[SourceCheck, ...] = ()
    mocks: Mocks | None = None  # None if the controls are too few to split


def check_controls(measurement: Measurement, settings: Settings) -> Controls:
    """Check every source's column, and test mock experiments in the largest set of controls."""
    comparisons = [c for c in measurement.comparisons if isinstance(c, Interventions)]
    if not comparisons:
        return Controls()
    largest = max(comparisons, key=lambda comparison: (comparison.control_guides >= 0).sum())
    return Controls(_sources(measurement, settings.alpha), _mocks(measurement, largest, settings))


def _sources(measurement: Measurement, alpha: float) -> tuple[SourceCheck, ...]:
    study, declared = measurement.study, measurement.study.roles.experiments
    sizes = np.bincount(study.codes[study.complete], minlength=len(study.roles.environments))
    environments: dict[tuple[str, int | None], set[int]] = {}
    for intervention in declared.interventions:
        key = intervention.source, intervention.column
        environments.setdefault(key, set()).update(intervention.environments)
    checks = []
    for (source, column), codes in environments.items():
        counts = source, int(sizes[list(codes)].sum()), len({declared.guides[n] for n in codes})
        features = slice(0) if column is None else measurement.features_of(column)
        experiments = measurement.strongest_interventions[features]
        if column is None or len(experiments) != 1 or experiments[0] < 0:
            checks.append(SourceCheck(*counts))
            continue
        contrasts = Contrasts(*(field[experiments, features] for field in measurement.contrasts))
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
    values, counted = (
        measurement.values(columns[::step], rows),
        measurement.are_counts(columns[::step]),
    )
    # A screen of counts is checked on its genes, with the model that they get.
    values = values[:, ~np.isnan(values).any(axis=0) & (counted == counted.any())]
    if not (mocks.any() and values.size):
        return None
    contrasts = (comparison.of_counts if counted.any() else comparison).mock_contrasts(
        mocks, values
    )
    tested = int(np.isfinite(contrasts.shift).any(axis=0).sum())
    false = int((contrasts.p_value.min(axis=0) * mocks.max() < settings.alpha).sum())
    return Mocks(int(mocks.max()), by_guide, tested, false, settings.alpha) if tested else None


def _split(units: Integers, comparison: Interventions, seed: int) -> Integers:
    """Return each row's mock experiment, from 1, or 0. Half the units form mocks of usual size."""
    distinct, which = np.unique(units, return_inverse=True)
    median_rows = np.median([experiment.rows for experiment in comparison.experiments])
    typical_units = median_rows * len(distinct) / len(units)
    per_mock = int(np.clip(round(typical_units), 1, max(len(distinct) // 2, 1)))
    count = min(len(distinct) // 2 // per_mock, len(comparison.experiments))
    mocks = random_stream(seed, "mock experiments").permutation(len(distinct)) // per_mock + 1
    return np.where(mocks <= count, mocks, 0)[which]
