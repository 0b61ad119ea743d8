"""Simulated observations, for the grades and the order route. No column comes after the target.

`python -m benchmarks.worlds [RUNS [WORLD ...]]` prints how often each world gives a false cause,
and how far its true causes get.
"""

import sys
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import toeplitz

import wvm
from benchmarks.departures import FLAWS, rough
from benchmarks.generators import TARGET, signed, small
from benchmarks.plan import FIRST_SEED
from benchmarks.tables import markdown
from wvm.simulation import Simulation

_MONTHS, _ROWS = 12, 240


def earlier(draw: Callable[[int], Simulation], seed: int) -> Simulation:
    """A study on the small graph, without the columns that come after the target."""
    study = draw(seed)
    later = [name for name in study.X if name.startswith("x") and int(name[1:]) > TARGET]
    return replace(study, X=study.X.drop(columns=later))


def field(seed: int, features: Collection[str] = ()) -> Simulation:
    """Twelve months shift every column, and the target a little. It follows a curve in `a`.

    Among the `features`, "proxy" measures a hidden confounder, and is shifted and scaled apart from
    it. "shifted" lets the months shift that confounder instead. "cycle" drives the target and
    `driven` by the hour and the season, and "timestamp" records the time.
    """
    rng, rows = np.random.default_rng([21, seed]), _MONTHS * _ROWS
    day = np.sort(rng.uniform(0, 365, rows))
    month = np.arange(rows) // _ROWS

    def shifted(spread: float = 1.0) -> np.ndarray:
        scales = rng.uniform(0.6, 1.6, _MONTHS)[month]
        return spread * rng.normal(size=_MONTHS)[month] + scales * rng.normal(size=rows)

    table = pd.DataFrame({name: shifted() for name in ("a", "b", "idle1", "idle2")})
    table["sibling"] = 0.7 * table.a + shifted(0.5)
    slope = float(signed(rng, 1)[0])
    y = table.a + 0.25 * table.a**2 + slope * table.b + rng.normal(size=rows)
    y += 0.3 * rng.normal(size=_MONTHS)[month]
    if "proxy" in features:
        hidden = rng.normal(size=rows) + ("shifted" in features) * rng.normal(size=_MONTHS)[month]
        table["proxy"] = hidden + 0.5 * shifted(0.0 if "shifted" in features else 2.0)
        y += 1.5 * hidden
    if "cycle" in features:
        cycle = np.sin(2 * np.pi * day) + np.cos(2 * np.pi * day / 365)
        table["driven"] = cycle + 0.5 * rng.normal(size=rows)
        y += 1.5 * cycle
    if "timestamp" in features:
        table["when"] = pd.Timestamp("2021-01-01") + pd.to_timedelta(day, "D").round("s")
    return Simulation(
        table, y.rename("y"), pd.Series(month, name="month"), ["a", "b"], {"b": slope}
    )


class _Grid:
    """Draws for a balanced study. Each broadcasts to (sites, rows)."""

    def __init__(self, seed: int, sites: int, rows: int) -> None:
        self.rng, self.sites, self.rows = np.random.default_rng([22, seed]), sites, rows

    def by_site(self, sd: float = 1.0) -> np.ndarray:
        return sd * self.rng.standard_normal((self.sites, 1))

    def by_row(self, sd: float = 1.0) -> np.ndarray:
        return sd * self.rng.standard_normal((self.sites, self.rows))

    def shifted(self, sd_of_sites: float = 1.0) -> np.ndarray:
        """Return unit noise about a level for each site."""
        return self.by_site(sd_of_sites) + self.by_row()

    def wandering(self, autocorrelation: float) -> np.ndarray:
        """Return a stationary first-order autoregression for each site, of unit variance."""
        covariance = toeplitz(autocorrelation ** np.arange(self.rows))
        return self.by_row() @ np.linalg.cholesky(covariance).T

    def events(self, log_odds: np.ndarray) -> np.ndarray:
        """Return 0 or 1 in each row, by the logistic model."""
        return (self.rng.logistic(size=(self.sites, self.rows)) < log_odds).astype(int)

    def dates(self, days_apart: int) -> np.ndarray:
        return pd.date_range("2001-01-01", periods=self.rows, freq=f"{days_apart}D").to_numpy()

    def simulation(
        self, target: np.ndarray, causes: Collection[str] = ("cause",), **columns: np.ndarray
    ) -> Simulation:
        """Return the study in long form, with the rows of each site together and in order."""
        shape = self.sites, self.rows
        table = pd.DataFrame({k: np.broadcast_to(v, shape).ravel() for k, v in columns.items()})
        sites = pd.Series(np.arange(self.sites).repeat(self.rows), name="site")
        return Simulation(table, pd.Series(target.ravel(), name="y"), sites, list(causes), {})


def uneven_proxy(seed: int) -> Simulation:
    """The sites shift a confounder, and the error of its proxy differs from site to site."""
    grid = _Grid(seed, 12, 200)
    cause, confounder = grid.shifted(), grid.shifted()
    proxy = confounder + grid.rng.lognormal(0, 0.6, (grid.sites, 1)) * grid.by_row()
    return grid.simulation(cause + confounder + grid.shifted(0.5), cause=cause, proxy=proxy)


def site_trait(seed: int, is_opposed: bool = False) -> Simulation:
    """A measured trait of the sites moves the target, and also moves one other column.

    That column is a confounder's proxy, whose means the trait then ties to the target's. With
    `is_opposed` it is the cause, whose means then run against its effect: Simpson's paradox.
    """
    grid = _Grid(seed, 20, 36)
    trait, moved, other = grid.by_site(), grid.shifted(0.5), grid.shifted()
    if is_opposed:
        cause, bystander, rest = trait + moved, other, -trait
    else:
        confounder = grid.by_row()
        bystander = trait + confounder + grid.by_site(0.5) + grid.by_row(0.7)
        cause, rest = other, trait + confounder
    target = cause + rest + grid.shifted(0.5)
    return grid.simulation(target, cause=cause, bystander=bystander, trait=trait)


def interacting(seed: int) -> Simulation:
    """Two causes interact, and a third column is their noisy sum."""
    grid = _Grid(seed, 12, 60)
    first, second = grid.shifted(), grid.shifted()
    target = first + second * (1 + 0.3 * first) + grid.shifted(0.5)
    total = first + second + grid.by_row(0.7)
    return grid.simulation(target, ["first", "second"], first=first, second=second, total=total)


def yes_or_no(seed: int) -> Simulation:
    """The target is an event, whose odds rise by half for a unit of the cause."""
    grid = _Grid(seed, 12, 300)
    cause = grid.shifted(0.7)
    target = grid.events(np.log(1.5) * cause + grid.by_site(0.5) - 1)
    return grid.simulation(target, cause=cause, bystander=grid.shifted())


def exposed(seed: int) -> Simulation:
    """About three rows in ten are exposed at every site, so the sites hardly shift the cause."""
    grid = _Grid(seed, 12, 100)
    cause = grid.events(np.log(3 / 7) + grid.by_site(0.4))
    return grid.simulation(cause + grid.shifted(0.5), cause=cause, bystander=grid.shifted())


def varying(seed: int) -> Simulation:
    """The cause's slope has a mean of 1 and a standard deviation of 0.5 over the sites."""
    grid = _Grid(seed, 12, 60)
    cause, slopes = grid.shifted(), 1 + grid.by_site(0.5)
    target = slopes * cause + grid.shifted(0.5)
    return grid.simulation(target, cause=cause, bystander=cause + grid.shifted(0.5))


def in_regions(seed: int) -> Simulation:
    """Most of the shifts of a proxy, and of the target, are shared by the six sites of a region."""
    grid = _Grid(seed, 24, 30)
    of_proxy, of_target = grid.rng.standard_normal((2, 4, 1)).repeat(6, axis=1)
    cause, confounder = grid.shifted(), grid.by_row()
    proxy = confounder + of_proxy + grid.by_site(0.4) + grid.by_row(0.7)
    target = cause + confounder + of_target + grid.shifted(0.4)
    return grid.simulation(target, cause=cause, proxy=proxy)


def slowly_confounded(seed: int, is_proxy_slow: bool = False) -> Simulation:
    """A confounder wanders within each site. Its proxy's error is white, or wanders as slowly."""
    grid = _Grid(seed, 12, 60)
    cause, confounder = grid.shifted(), grid.wandering(0.9)
    proxy = confounder + 0.7 * grid.wandering(0.9 if is_proxy_slow else 0.0)
    return grid.simulation(cause + confounder + grid.by_row(), cause=cause, proxy=proxy)


def panel(seed: int) -> Simulation:
    """The environments are years. Each unit's level and a common trend also move a bystander."""
    grid = _Grid(seed, 15, 40)
    trend = np.linspace(-1.6, 1.6, grid.sites)[:, None]
    cause, background = grid.shifted(), trend + grid.rng.standard_normal(grid.rows)
    units = np.array([f"unit {number}" for number in range(grid.rows)])
    target, bystander = cause + background + grid.by_row(), background + grid.by_row(0.7)
    return grid.simulation(target, cause=cause, bystander=bystander, unit=units)


def drifting(seed: int) -> Simulation:
    """The target and a bystander drift together, at a different pace in each site."""
    grid = _Grid(seed, 20, 30)
    cause, drift = grid.shifted(), (1 + grid.by_site(0.7)) * np.linspace(-1.7, 1.7, grid.rows)
    target = cause + drift + grid.shifted(0.5)
    bystander = drift + grid.by_site(0.5) + grid.by_row(0.7)
    return grid.simulation(target, cause=cause, bystander=bystander, date=grid.dates(365))


def delayed(seed: int) -> Simulation:
    """Most of the cause's effect, on the target and on a bystander, comes a day later."""
    grid = _Grid(seed, 12, 60)
    cause = grid.by_site() + grid.wandering(0.6)
    effect = cause / 2 + np.hstack([cause[:, :1], cause[:, :-1]])
    target, bystander = effect + grid.shifted(0.5), effect + grid.by_row(0.7)
    return grid.simulation(target, cause=cause, bystander=bystander, date=grid.dates(1))


class World(NamedTuple):
    """A kind of study, with the settings that a careful user would add to `before`."""

    title: str
    draw: Callable[[int], Simulation]
    settings: Mapping[str, object] = {}


# The date and a site's trait do move the target, but finding them is not the aim of a world.
_NOT_SCORED = {"date", "trait", "when"}
_flawed = partial(rough, flaws=FLAWS)
WORLDS = {
    "shifts": World(
        "Mean shifts, 4 environments", partial(earlier, partial(small, changes=["shift"]))
    ),
    "rogues": World(
        "Five small flaws, and two of twelve environments act on the target",
        partial(earlier, partial(_flawed, sizes=[200] * 12, rogues=2)),
    ),
    "proxy": World(
        "A curve, and a proxy of a confounder that the environments leave alone",
        partial(field, features=["proxy"]),
    ),
    "uneven": World("A shifted confounder, measured better at some sites", uneven_proxy),
    "trait": World("A trait of the sites moves a proxy and the target", site_trait),
    "simpson": World("Simpson's paradox", partial(site_trait, is_opposed=True)),
    "interaction": World("Two causes interact", interacting),
    "event": World("A yes/no target, with an odds ratio of 1.5", yes_or_no),
    "exposure": World("A yes/no exposure that the sites hardly shift", exposed),
    "varying": World("An effect that differs between sites", varying),
    "timed": World(
        "Daily and seasonal cycles, with a timestamp",
        partial(field, features=["cycle", "timestamp"]),
    ),
    "panel": World("Units by years, with `subject`", panel, {"subject": "unit"}),
    "drift": World("Each site drifts at a different pace", drifting),
    "delay": World("An effect that comes a day later, with `lags: 1`", delayed, {"lags": 1}),
    "no-lags": World("The same, without `lags`", delayed),
    "slow": World("A slowly wandering confounder", slowly_confounded),
    # The rest break an assumption of the order route.
    "slow-proxy": World(
        "Limit: a slow confounder whose proxy is as slow",
        partial(slowly_confounded, is_proxy_slow=True),
    ),
    "regions": World("Limit: 24 sites in four regions", in_regions),
    "untimed": World("Limit: cycles, with no timestamp", partial(field, features=["cycle"])),
    "shifted": World(
        "Limit: a confounder that acts alike within and between environments",
        partial(field, features=["proxy", "shifted"]),
    ),
}


def rates(name: str, runs: int, first_seed: int = FIRST_SEED) -> np.ndarray:
    """Return four percentages for a world, with every column in `before`.

    The first is of the runs that name a false cause. The others are of the true causes: those that
    are named, those that are at least consistent, and those that are at least replicated.
    """
    world, records = WORLDS[name], []
    for seed in range(first_seed, first_seed + runs):
        study = world.draw(seed)
        result = wvm.find_causes(
            study.X, study.y, study.environments, before="*", compare=[], **world.settings
        )
        named, causes = set(result.causes) - _NOT_SCORED, set(study.causes)
        grades = result.links.set_index("predictor").evidence.reindex(study.causes).fillna("none")
        is_consistent, is_replicated = grades.isin(["consistent", "confirmed"]), grades != "none"
        found = len(named & causes) / len(causes)
        records.append((bool(named - causes), found, is_consistent.mean(), is_replicated.mean()))
    return 100 * np.mean(records, axis=0)


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    lines = (
        [WORLDS[name].title, *(f"{rate:.0f}" for rate in rates(name, count))]
        for name in sys.argv[2:] or WORLDS
    )
    header = ["world", "false", "named", "`consistent` or better", "`replicated` or better"]
    print(markdown(f"Per cent, over {count} runs", header, lines))
