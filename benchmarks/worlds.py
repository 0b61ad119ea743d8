"""Observational worlds, for the links and for `before`. No column is an effect of the target."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.departures import FLAWS, rough
from benchmarks.generators import TARGET, signed, small
from wvm.simulation import Simulation

_MONTHS, _ROWS = 12, 240


def earlier(draw: Callable[[int], Simulation], seed: int) -> Simulation:
    """A study on the small graph, without the columns that come after the target."""
    study = draw(seed)
    later = [name for name in study.X if name.startswith("x") and int(name[1:]) > TARGET]
    return replace(study, X=study.X.drop(columns=later))


def field(seed: int, features: Collection[str] = ()) -> Simulation:
    """Twelve months shift every column, and the target a little. It follows a curve in `a`.

    Args:
        features: a "proxy" measures a hidden confounder, and has shifts and spreads of its own;
            "shifted" lets the months shift that confounder. "product" adds a · b. "cycle" drives
            the target and `driven` by the hour and the season, and "timestamp" records the time.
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
    if "product" in features:
        y += 0.4 * table.a * table.b
    if "cycle" in features:
        cycle = np.sin(2 * np.pi * day) + np.cos(2 * np.pi * day / 365)
        table["driven"] = cycle + 0.5 * rng.normal(size=rows)
        y += 1.5 * cycle
    if "timestamp" in features:
        table["when"] = pd.Timestamp("2021-01-01") + pd.to_timedelta(day, "D").round("s")
    return Simulation(
        table, y.rename("y"), pd.Series(month, name="month"), ["a", "b"], {"b": slope}
    )


_flawed = partial(rough, flaws=FLAWS)
WORLDS: dict[str, tuple[str, Callable[[int], Simulation]]] = {
    "shifts": ("Mean shifts, 4 environments", partial(earlier, partial(small, changes=["shift"]))),
    "flaws": ("Five small flaws, 8 environments", partial(earlier, _flawed)),
    "rogues": (
        "… and two of twelve act on the target",
        partial(earlier, partial(_flawed, sizes=[200] * 12, rogues=2)),
    ),
    "confounder": (
        "A hidden confounder with two proxies",
        partial(earlier, partial(rough, sizes=[500] * 8, proxies="still")),
    ),
    "curve": ("A curve, and all 12 environments shift the target", field),
    "proxy": (
        "… and a proxy of a confounder that they leave alone",
        partial(field, features=["proxy"]),
    ),
    "product": ("… and a product of two causes", partial(field, features=["product"])),
    "timed": (
        "… and daily and seasonal cycles, with a timestamp",
        partial(field, features=["cycle", "timestamp"]),
    ),
    "untimed": ("… the same, with no timestamp", partial(field, features=["cycle"])),
    "shifted": (
        "… and a proxy of a confounder that they shift",
        partial(field, features=["proxy", "shifted"]),
    ),
}
