"""Studies as clinics, labs and surveys keep them.

Each has ten sites of 72 rows, the causes `dose` and `age`, a `proxy` that follows the dose, a
`marker` that follows the target, and an idle column. Sites shift and scale the
noise of the first four.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks.generators import signed
from wvm.arrays import Floats, Integers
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
    memory: float = 0.0,
    link: float = 1.0,
) -> Simulation:
    """With `units`, half of every noise's variance is shared by a unit's rows.

    If `untouched`, the sites leave the proxy and the marker alone, and the marker is close. With
    `memory`, every noise is an autoregression down the rows, with that correlation. `link` is the
    multiple of the signal that a target's log odds, rate or hazard follow.
    """
    rng, rows = np.random.default_rng([11, seed]), len(site)
    noises = rng.normal(size=(6, rows))
    if units is not None:
        noises = (noises + rng.normal(size=(6, units.max() + 1))[:, units]) / np.sqrt(2)
    if memory:
        noises = lfilter([np.sqrt(1 - memory**2)], [1, -memory], noises)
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
    truth = {"dose": float(link * effects[0]), "age": float(link * effects[1] / 5)}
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


def repeated(seed: int, design: str = "nested", untouched: bool = False) -> Simulation:
    """Subjects seen six times at one site, 1 to 15 times ("unequal"), or at three ("crossed").

    The rows are shuffled and the column's name gives nothing away.
    """
    rng, rows = _rng(seed), np.arange(len(_SITE))
    units = {
        "nested": rows // 6,
        "unequal": np.cumsum((rng.random(len(rows)) < 1 / 6) | (rows % 72 % 15 == 0)),
        "crossed": rng.permutation(len(rows) // 3)[rows // 3] % 80,
    }[design]
    study, order = base(seed, units=units, untouched=untouched), rng.permutation(rows)
    parts = study.X.assign(who=units), study.y, study.environments
    X, y, sites = (part.iloc[order].reset_index(drop=True) for part in parts)
    return replace(study, X=X, y=y, environments=sites)


def unlabelled_visits(seed: int) -> Simulation:
    """Subjects seen six times in a row, and no column that says so."""
    return base(seed, units=np.arange(len(_SITE)) // 6)


def binary(seed: int) -> Simulation:
    def respond(rng: np.random.Generator, signal: Floats, noise: Floats) -> Floats:
        return 1.0 * (1.5 * signal - rng.uniform(0, 1.5) + rng.logistic(size=len(signal)) > 0)

    return base(seed, respond, link=1.5)


def counts(seed: int, dispersion: float = 0.0) -> Simulation:
    """Poisson, with a rate that is multiplied by exp(dispersion · noise)."""
    return base(
        seed,
        lambda rng, signal, noise: 1.0 * rng.poisson(np.exp(1 + signal / 2 + dispersion * noise)),
        link=0.5,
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
    truth = study.coefficients | {"dose": study.coefficients["dose"] / 0.7}
    return replace(study, X=study.X.assign(dose=np.exp(0.7 * study.X["dose"])), coefficients=truth)


def with_gaps(seed: int) -> Simulation:
    """Forty more idle columns, and 4% of every predictor's cells empty."""
    study, rng = base(seed), _rng(seed)
    wide = study.X.join(pd.DataFrame(rng.normal(size=(len(_SITE), 40))).add_prefix("lab"))
    return replace(study, X=wide.mask(rng.random(wide.shape) < 0.04))


def small_sites(seed: int) -> Simulation:
    """Eight sites of 72 rows, and thirty of 1 to 9."""
    sizes = [*[72] * 8, *_rng(seed).integers(1, 10, 30)]
    return base(seed, site=np.repeat(np.arange(len(sizes)), sizes))


def serial(seed: int) -> Simulation:
    """Each row follows the one before it, with a correlation from 0.3 to 0.7."""
    return base(seed, memory=_rng(seed).uniform(0.3, 0.7))


def sorted_rows(seed: int) -> Simulation:
    """Independent rows, filed by site, sex and then the target."""
    study = base(seed)
    X = study.X.assign(sex=_rng(seed).choice(["f", "m"], len(_SITE)))
    order = np.lexsort((study.y, X.sex, _SITE))
    X, y = (part.iloc[order].reset_index(drop=True) for part in (X, study.y))
    return replace(study, X=X, y=y)


def ordinal(seed: int) -> Simulation:
    """Five levels of unequal width, cut from the signal plus logistic noise."""

    def respond(rng: np.random.Generator, signal: Floats, noise: Floats) -> Floats:
        hidden = 1.5 * signal + rng.logistic(size=len(signal))
        return 1.0 + np.searchsorted(np.quantile(hidden, [0.15, 0.4, 0.55, 0.85]), hidden)

    return base(seed, respond, link=1.5)


def survival(seed: int) -> Simulation:
    """Weibull times. Each site stops following at its own time, and about a third are censored.

    The marker follows the logarithm of the time, whether or not that was seen to its end.
    """

    def respond(rng: np.random.Generator, signal: Floats, noise: Floats) -> Floats:
        return (np.log(rng.exponential(size=len(signal))) - signal) / 1.5

    study, rng = base(seed, respond), _rng(seed)
    ends = np.quantile(study.y, rng.uniform(0.4, 0.95, 10))[_SITE]
    times = pd.Series(np.ceil(1000 * np.exp(np.minimum(study.y, ends))), name="y")
    return replace(study, X=study.X.assign(died=1 * (study.y < ends)), y=times)


def confounded(seed: int, outcome: str) -> Simulation:
    """A hidden normal variable enters the dose, and also a binary target or a count."""
    study, rng = base(seed), _rng(seed)
    hidden = rng.normal(size=len(_SITE))
    X = study.X.assign(dose=study.X.dose + hidden, proxy=study.X.proxy + hidden)
    signal = sum(size * (X[name] - X[name].mean()) for name, size in study.coefficients.items())
    if outcome == "binary":
        y = 1.0 * (1.5 * (signal + hidden) + rng.logistic(size=len(_SITE)) > 0)
    else:
        y = 1.0 * rng.poisson(np.exp(1 + (signal + hidden) / 2))
    X["marker"] += 2 * ((y - y.mean()) / y.std() - (study.y - study.y.mean()) / study.y.std())
    # An intervention's log odds average over the hidden variable, which flattens them by this
    # factor (Zeger, Liang and Albert, 1988).
    link = 1.5 / np.sqrt(1 + 0.346 * 1.5**2) if outcome == "binary" else 0.5
    truth = {name: link * size for name, size in study.coefficients.items()}
    return replace(study, X=X, y=pd.Series(y, name="y"), coefficients=truth)


def second_measurement(seed: int) -> Simulation:
    """The sites shift and scale the target itself, and `rating` measures it a second time."""

    def respond(rng: np.random.Generator, signal: Floats, noise: Floats) -> Floats:
        shifts, logs = rng.normal(size=(2, 10))[:, _SITE]
        return signal + shifts * rng.uniform(0.3, 2) + noise * np.exp(logs * rng.uniform(0, 0.4))

    study, rng = base(seed, respond), _rng(seed)
    rating = study.y + rng.normal(0, rng.uniform(0.1, 0.6) * study.y.std(), len(_SITE))
    return replace(study, X=study.X.assign(rating=rating))


def backwards(seed: int) -> Simulation:
    """Three to ten regions set the target, and the only other column that matters is its effect.

    Its one cause is not in the table, so there is nothing to be found.
    """
    rng = _rng(seed)
    count = rng.integers(3, 11)
    region = np.repeat(np.arange(count), rng.integers(30, 150))
    y = rng.normal(0, rng.uniform(1, 4), count)[region] + rng.normal(size=len(region))
    effect = y + rng.normal(0, rng.uniform(0.1, 0.8), len(region))
    X = pd.DataFrame({"effect": effect, "other": rng.normal(size=len(region))})
    return Simulation(X, pd.Series(y, name="y"), pd.Series(region, name="site"), ["unmeasured"], {})


def alias(seed: int) -> Simulation:
    """The sites shift the target, and `farm` is the site under another name."""
    study = site_offsets(seed)
    return replace(study, X=study.X.assign(farm=[f"farm {chr(90 - site)}" for site in _SITE]))


def wide_binary(seed: int) -> Simulation:
    """A binary target among twelve more columns, so that its subsets must be searched.

    Each follows some of the dose, the age and the target, and the sites shift it.
    """
    study, rng = binary(seed), _rng(seed)
    sources = np.column_stack([study.X.dose, study.X.age / 5, study.y])
    loadings = signed(rng, (3, 12)) * (rng.random((3, 12)) < 0.3)
    more = sources @ loadings + rng.normal(size=(len(_SITE), 12))
    more += rng.normal(0, 0.5, (10, 12))[_SITE]
    return replace(study, X=study.X.join(pd.DataFrame(more).add_prefix("lab")))
