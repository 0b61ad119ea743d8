"""Studies as clinics, labs and surveys keep them.

Each has ten sites of 72 rows, the causes `dose` and `age`, a `proxy` that follows the dose, a
`marker` that follows the target, and an idle column. Sites shift and scale the
noise of the first four.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.generators import signed
from wvm.core.arrays import Floats, Integers
from wvm.simulation import Simulation

Respond = Callable[[np.random.Generator, Floats, Floats], Floats]  # from signal and noise
_SITE = np.repeat(np.arange(10), 72)


def _rng(seed: int) -> np.random.Generator:
    return np.random.default_rng([12, seed])


def base(
    seed: int,
    respond: Respond = lambda rng, signal, noise: signal + noise,
    site: Integers = _SITE,
    units: Integers | None = None,
    untouched: bool = False,
) -> Simulation:
    """With `units`, half of every noise's variance is shared by a unit's rows.

    If `untouched`, the sites leave the proxy and the marker alone, and the marker is close.
    """
    rng, rows = np.random.default_rng([11, seed]), len(site)
    noises = rng.normal(size=(6, rows))
    if units is not None:
        noises = (noises + rng.normal(size=(6, units.max() + 1))[:, units]) / np.sqrt(2)
    shifts, logs = rng.normal(size=(2, 4, site.max() + 1))[:, :, site]
    if untouched:
        shifts[2:], logs[2:] = 0, -rng.uniform(0, 2, (2, 1))
    dose, age, error, own = shifts + np.exp(logs / 2) * noises[[0, 1, 3, 4]]
    effects = signed(rng, 2)
    y = respond(rng, effects[0] * dose + effects[1] * age, noises[2])
    columns = {
        "dose": 6 + dose,
        "age": 50 + 5 * age,
        "proxy": 6 + dose + error / 2,
        "marker": 2 * (y - y.mean()) / y.std() + own,
        "other": noises[5],
    }
    truth = {"dose": float(effects[0]), "age": float(effects[1] / 5)}
    return Simulation(
        pd.DataFrame(columns),
        pd.Series(y, name="y"),
        pd.Series(site, name="site"),
        list(truth),
        truth,
    )


def with_codes(seed: int) -> Simulation:
    """Three to 30 cells of -999 in a cause, the marker or the target."""
    study, rng = base(seed), _rng(seed)
    table = study.X.assign(y=study.y)
    cells = rng.choice(len(table), rng.integers(3, 31), replace=False)
    table.loc[cells, rng.choice(["dose", "dose", "age", "marker", "y"])] = -999
    return replace(study, X=table.drop(columns="y"), y=table["y"])


def censored(seed: int, column: str) -> Simulation:
    """The lowest 5 to 30% of a column read <LOD."""
    study = base(seed)
    table = study.X.assign(y=study.y)
    low = table[column] < table[column].quantile(_rng(seed).uniform(0.05, 0.3))
    table[column] = table[column].astype(str).mask(low, "<LOD")
    return replace(study, X=table.drop(columns="y"), y=table["y"])


def repeated(seed: int, design: str = "nested") -> Simulation:
    """Subjects seen six times at one site, 1 to 15 times ("unequal"), or at three ("crossed").

    The rows are shuffled and the column's name gives nothing away.
    """
    rng, rows = _rng(seed), np.arange(len(_SITE))
    units = {
        "nested": rows // 6,
        "unequal": np.cumsum((rng.random(len(rows)) < 1 / 6) | (rows % 72 % 15 == 0)),
        "crossed": rng.permutation(len(rows) // 3)[rows // 3] % 80,
    }[design]
    study, order = base(seed, units=units), rng.permutation(rows)
    parts = study.X.assign(who=units), study.y, study.environments
    X, y, sites = (part.iloc[order].reset_index(drop=True) for part in parts)
    return replace(study, X=X, y=y, environments=sites)


def unlabelled_visits(seed: int) -> Simulation:
    """Subjects seen six times in a row, and no column that says so."""
    return base(seed, units=np.arange(len(_SITE)) // 6)


def binary(seed: int) -> Simulation:
    def respond(rng: np.random.Generator, signal: Floats, noise: Floats) -> Floats:
        return 1.0 * (1.5 * signal - rng.uniform(0, 1.5) + rng.logistic(size=len(signal)) > 0)

    return base(seed, respond)


def counts(seed: int, dispersion: float = 0.0) -> Simulation:
    """Poisson, with a rate that is multiplied by exp(dispersion · noise)."""
    return base(
        seed,
        lambda rng, signal, noise: 1.0 * rng.poisson(np.exp(1 + signal / 2 + dispersion * noise)),
    )


def plates(seed: int) -> Simulation:
    """Three plates at each site, each shifting the target by N(0, 1)."""
    plate = np.arange(len(_SITE)) // 24
    study = base(seed, lambda rng, signal, noise: signal + noise + rng.normal(size=30)[plate])
    return replace(study, X=study.X.assign(plate=[f"P{number}" for number in plate]))


def site_offsets(seed: int, untouched: bool = False) -> Simulation:
    return base(
        seed,
        lambda rng, signal, noise: signal + noise + rng.normal(size=10)[_SITE],
        untouched=untouched,
    )


def log_scale(seed: int, untouched: bool = False) -> Simulation:
    """The target follows the logarithm of the dose."""
    study = base(seed, untouched=untouched)
    return replace(study, X=study.X.assign(dose=np.exp(0.7 * study.X["dose"])))


def with_gaps(seed: int) -> Simulation:
    """Forty more idle columns, and 4% of every predictor's cells empty."""
    study, rng = base(seed), _rng(seed)
    wide = study.X.join(pd.DataFrame(rng.normal(size=(len(_SITE), 40))).add_prefix("lab"))
    return replace(study, X=wide.mask(rng.random(wide.shape) < 0.04))


def small_sites(seed: int) -> Simulation:
    """Eight sites of 72 rows, and thirty of 1 to 9."""
    sizes = [*[72] * 8, *_rng(seed).integers(1, 10, 30)]
    return base(seed, site=np.repeat(np.arange(len(sizes)), sizes))
