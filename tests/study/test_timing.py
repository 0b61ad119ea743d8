"""The time: how it is read, which column holds it, and that every route allows for it."""

import numpy as np
import pandas as pd
import pytest

from wvm import find_causes
from wvm.errors import InputError
from wvm.reading.arguments import from_arrays
from wvm.settings import Settings
from wvm.study.split import split

EPOCH = pd.Timestamp("1970-01-01")


def logged(step="7h"):
    """Return a table in which `bystander` shares only its daily and yearly cycles with `y`."""
    random, when = np.random.default_rng(0), pd.date_range("2021-01-13", periods=900, freq=step)
    site, days = random.integers(0, 6, 900), np.array((when - EPOCH) / pd.Timedelta("1D"))
    cycles = np.sin(2 * np.pi * days) + np.sin(2 * np.pi * days / 365.25)
    x, noise = site + random.normal(size=900), random.normal(size=(2, 900)) / 2
    columns = {"x": x, "bystander": cycles + noise[0], "y": x + 2 * cycles + noise[1]}
    return pd.DataFrame(columns | {"site": site}), when.to_series(index=range(900))


def study_of(table, environment="site", **settings):
    read, settings, _ = from_arrays(table, "y", environment, Settings.parse(settings))
    return split(read, settings)


def written(form):
    return lambda when: {"t": when.dt.strftime(form)}


FORMS = {
    "iso": ("7h", written("%Y-%m-%dT%H:%M")),
    "colon": ("7h", written("%Y%m%d:%H%M")),
    "packed": ("7h", lambda when: {"t": when.dt.strftime("%Y%m%d%H%M").astype(int)}),
    "packed days": ("D", written("%Y%m%d")),
    "seconds": ("7h", lambda when: {"t": (when - EPOCH) // pd.Timedelta("1s")}),
    "milliseconds": ("7h", lambda when: {"t": (when - EPOCH) // pd.Timedelta("1ms")}),
    "serial": ("7h", lambda when: {"t": (when - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D")}),
    "quarters": ("QS", lambda when: {"t": when.dt.to_period("Q").dt.strftime("%Y-Q%q")}),
    "months": ("MS", written("%YM%m")),
    "named months": ("MS", written("%b %Y")),
    "clock": ("7h", lambda when: {"d": when.dt.strftime("%F"), "c": when.dt.strftime("%H:%M")}),
    "parts": (
        "7h",
        lambda when: {p: getattr(when.dt, p) for p in ("year", "month", "day", "hour")},
    ),
    "day of year": ("D", lambda when: {"year": when.dt.year, "doy": when.dt.dayofyear}),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_days_and_is_used_or_asked_about_if_undeclared(form):
    step, write = FORMS[form]
    table, when = logged(step)
    columns = write(when)
    study = study_of(table.assign(**columns), time=list(columns))
    days = study.table.values[study.roles.timing.column]
    assert days == pytest.approx(np.array((when - EPOCH) / pd.Timedelta("1D")), abs=1e-6)
    assert study.table.names(study.roles.candidates) == ["x", "bystander"]
    timing = study_of(table.assign(**columns)).roles.timing
    assert timing.column is not None or study.table.names(timing.suggested) == list(columns)


@pytest.mark.parametrize("form", ["iso", "colon", "packed", "seconds", "parts"])
def test_a_cell_that_is_no_time_is_an_error_that_names_its_row(form):
    table, when = logged()
    columns = pd.DataFrame(FORMS[form][1](when))
    columns.iloc[417, -1] = -5 if columns.dtypes.iloc[-1].kind == "i" else "soon"
    with pytest.raises(InputError, match=r"Setting 'time'.*row 417"):
        study_of(table.join(columns), time=list(columns))


def test_a_shared_cycle_makes_no_cause_and_a_gap_costs_one_row():
    table, when = logged()
    result = find_causes(table.assign(when=when.mask(when.index == 5)), "y", "site", before="*")
    assert result.causes == ["x"]
    assert abs(result.links.set_index("predictor").slope["bystander"]) < 0.1
    assert any("1 of 900 rows" in text and "'when'" in text for text in result.warnings)


def test_two_dates_leave_only_suspects_until_one_is_named():
    table, when = logged()
    table = table.assign(born=when.sample(frac=1, random_state=0).to_numpy(), sampled=when)
    result = find_causes(table, "y", "site", before="*")
    assert result.causes == [] and any("time: sampled" in text for text in result.warnings)
    assert find_causes(table, "y", "site", before="*", time="sampled").causes == ["x"]


def test_a_year_can_be_both_the_time_and_the_environment():
    table = logged()[0].assign(year=2000 + np.arange(900) % 9)
    study = study_of(table, "year", time="year")
    assert (study.table.values[study.roles.timing.column] == table.year).all()
    assert len(study.roles.environments) == 9


def test_a_trial_or_the_word_none_takes_no_time_unasked_and_lags_need_one():
    table, when = logged()
    table = table.assign(when=when, arm=np.arange(900) % 2)
    assert study_of(table, randomised="arm").roles.timing.column is None
    trial = study_of(table, randomised="arm", time="when")
    assert trial.table.names(trial.roles.adjusted) == ["when"]
    with pytest.raises(InputError, match=r"'lags' needs.*time: "):
        study_of(table, time="none", lags=1)
