"""Files as loggers, gauges and statistics offices write them."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import run_wvm
from tests.tables import CLEAN, HEADER, LINES, assert_clean, column, notes, read, write
from wvm.errors import InputError
from wvm.pipeline.layout import Layout
from wvm.reading.dates import as_days, read_dates
from wvm.settings import Settings

TIMES = pd.date_range("2023-04-03", periods=72, freq="h")
LIGHT, HEAT = np.random.default_rng(0).normal(15, 4, (2, 2, 72)).round(2)
YEARS = range(1998, 2010)
PANEL = np.random.default_rng(1).normal(50, 4, (4, 2, len(YEARS))).round(1)
SERIES = {"target": "life", "environment": "geo", "names_from": "series"}

ABOVE_AND_BELOW = {
    "a logger's line as wide as the data": (["TOA5,marsh,CR300,Std.10,Hourly"], [",V,C,s,m"]),
    "a wider line": (["TOA5,marsh,CR300,102,Std.10,a.CR3,778,Hourly"], [",V,C,s,m", ",Avg,Avg,,"]),
    "field widths": (["# Gauges", "#"], ["5s,14n,14n,14n,14n"]),
    "more comments than data": ([f"# y, by site, {n}" for n in range(300)], []),
    "settings and groups": (
        [*(f"k{n},{n}" for n in range(45)), "[Data]", "Sys,Gas,Gas,Gas,Gas"],
        [],
    ),
}


def lines(tmp_path, rows, name="data.csv"):
    return write(tmp_path, "\n".join(rows) + "\n", name)


@pytest.mark.parametrize("form", ABOVE_AND_BELOW)
def test_the_header_is_the_row_with_the_given_names(form, tmp_path):
    above, below = ABOVE_AND_BELOW[form]
    study = read(lines(tmp_path, [*above, HEADER, *below, *LINES]))
    assert_clean(study)
    assert f"the header is taken to be row {len(above) + 1};" in notes(study)
    assert ("further header rows" in notes(study)) == bool(below)


def test_the_files_are_read_again_for_another_target():
    first, second = (Layout(Settings(data=("d.csv",), target=(name,)), {}) for name in "ab")
    assert first.folder("data") != second.folder("data")


@pytest.mark.parametrize("mark", ["", "# "])
def test_a_stations_sentences_marks_and_margin(mark, tmp_path):
    rows = [f"  {n // 36}   {LIGHT[0, n]}   {HEAT[0, n]}" for n in range(72)]
    rows[3] += "*"
    rows[4] = f"  0   ---   {HEAT[0, 4]}"
    rows[-1] += "  Provisional"
    above = [
        "Stars mark estimates.",
        "The column y is the heat.",
        f"{mark}site light y",
        " lux degC",
    ]
    study = read(lines(tmp_path, [*above[: 3 if mark else 4], *rows]))
    np.testing.assert_array_equal(column(study, "y")[1], HEAT[0])
    assert np.flatnonzero(np.isnan(column(study, "light")[1])).tolist() == [4]
    assert "'Provisional'" in notes(study)
    assert f"'{HEAT[0, 3]}*'" in notes(study)


@pytest.mark.parametrize("row", ["a,1,234,2,3,NA", "a,1,234,2,3,4", "a,b,1,2,x,y"])
def test_a_shifted_row_is_no_remark(row, tmp_path):
    with pytest.raises(InputError, match="row 38 has 6 cells"):
        read(lines(tmp_path, [HEADER, *LINES, row]))


def test_a_starred_grade_keeps_its_star(tmp_path):
    frame = CLEAN.assign(b=["4", "5", "5*"] * 12)
    with pytest.raises(InputError, match=r"'5\*'"):
        read(write(tmp_path, frame.to_csv(index=False)))


def test_a_second_table_is_named(tmp_path):
    with pytest.raises(InputError, match="several tables: row 38 is another header"):
        read(lines(tmp_path, [HEADER, *LINES, HEADER, *LINES]))


def loggers(tmp_path, names):
    paths = []
    for n, serial in enumerate((900101, 20900102)):
        header = f'"#","Date Time, GMT-0{4 + n}:00",' + names.format(serial)
        stamps = TIMES.strftime("%m/%d/%y %I:%M:%S %p")
        rows = [f"{k + 1},{stamps[k]},{LIGHT[n, k]},{HEAT[n, k]}" for k in range(72)]
        paths.append(lines(tmp_path, ["Plot Title: a", "Saved by B", header, *rows], f"{n}.csv"))
    return paths


def test_loggers_stack_whatever_their_serial_numbers(tmp_path):
    paths = loggers(tmp_path, '"Light (LGR S/N: {0})","Temp, °C (LGR S/N: {0}, SEN S/N: {0})"')
    study = read(*paths, target="Temp*", environment=None)
    expected = [np.tile(as_days(TIMES.to_numpy()), 2), LIGHT.ravel(), HEAT.ravel()]
    np.testing.assert_array_equal(study.table.values[1:], expected)
    assert study.roles.candidates == (2,)
    shown = run_wvm(tmp_path, "check", "--data", "*.csv", "--target", "Temp*").stdout
    assert "the time; 2023-04-03 00:00 to 2023-04-05 23:00" in shown
    assert "'0.csv', '1.csv': the header is taken to be row 3" in shown
    assert "matched to" in shown


@pytest.mark.parametrize("names", ["ENSG{0},y", "dose {0},y", "T (S/N: {0}1),T (S/N: {0}2)"])
def test_other_numbers_and_twin_sensors_are_never_matched(names, tmp_path):
    with pytest.raises(InputError, match=r"1\.csv has no column"):
        read(*loggers(tmp_path, names), target="[yT]*", environment=None)


@pytest.mark.parametrize(
    "form", ["%m/%d/%y %I:%M %p", "%d/%m/%Y %H:%M", "%y/%m/%d %H:%M", "%m-%d-%y %H:%M:%S"]
)
def test_a_record_round_the_clock_shows_the_order_of_its_dates(form):
    days, unclear = read_dates(list(TIMES.strftime(form)))
    np.testing.assert_array_equal(days, as_days(TIMES.to_numpy()))
    assert unclear is None


@pytest.mark.parametrize("form", ["%m/%d/%y %I:%M %p", "%y-%m-%d %H:%M"])
def test_office_hours_leave_the_order_open(form):
    times = TIMES[(TIMES.hour > 8) & (TIMES.hour < 17)]
    assert read_dates(list(times.strftime(form)))[1] == 0


def test_a_day_may_end_at_24_hours():
    assert read_dates(["1970-01-02 24:00:00", "1970-01-02 12:00:00"])[0].tolist() == [2, 1.5]


def countries(tmp_path, corner, period, separator=",", flag="", footer=()):
    rows = [separator.join([corner, *map(period.format, [1997, *YEARS])])]
    for land, series in np.ndindex(4, 2):
        first, *cells = map(str, PANEL[land, series])
        keys = f"L{land},{('income', 'life')[series]}"
        rows.append(separator.join([keys, ": c" if flag else "..", first + flag, *cells]))
    return lines(tmp_path, [*rows, *footer])


@pytest.mark.parametrize(
    "form",
    [
        ("geo,series", "{0} [YR{0}]", ",", "", [",,", "Last updated: today", "Code,life,Source"]),
        ("geo,series", "X{}"),
        ("geo,series\\TIME_PERIOD", "{} ", "\t", " p"),
    ],
)
def test_periods_become_rows_and_the_time(form, tmp_path):
    path = countries(tmp_path, *form)
    study = read(path, **SERIES, periods_from="*19*,*20*", time="period")
    assert list(study.table.schema.positions) == ["geo", "period", "income", "life"]
    assert study.table.schema.time == 1
    expected = [np.tile(YEARS, 4), PANEL[:, 0].ravel(), PANEL[:, 1].ravel()]
    np.testing.assert_array_equal(study.table.values[1:], expected)
    assert "1 period(s) hold no value" in notes(study)
    assert ("the flags on" in notes(study)) == (" p" in form)


def test_periods_of_one_variable_in_a_typed_file(tmp_path):
    frame = pd.DataFrame(PANEL[:, 0], columns=[f"{2000 + n // 4}Q{n % 4 + 1}" for n in range(12)])
    frame.assign(site=list("aabb"), x=[1.5, 2, 4, 3]).to_parquet(tmp_path / "d.parquet")
    study = read(tmp_path / "d.parquet", periods_from="20*", values_from="y")
    np.testing.assert_array_equal(column(study, "y")[1], PANEL[:, 0].ravel())
    assert column(study, "period")[0].kind == "date"


def test_latest_years_first_and_a_misspelt_series(tmp_path):
    path = countries(tmp_path, "geo,series", "{}")
    frame = pd.read_csv(path).iloc[:, ::-1]
    frame.loc[0, "series"] = "INCOME"
    study = read(write(tmp_path, frame.to_csv(index=False)), **SERIES, periods_from="19*,20*")
    np.testing.assert_array_equal(column(study, "life")[1], PANEL[:, 1].ravel())
    assert "'INCOME', 'income' look alike" in notes(study)


def test_mistakes_with_periods_are_named(tmp_path):
    path = countries(tmp_path, "geo,series", "{}")
    with pytest.raises(InputError, match=r"'periods_from' .* as in '19\*,20\*'"):
        read(path, **SERIES)
    with pytest.raises(InputError, match=r"makes a column 'geo', which data\.csv has already"):
        read(path, **SERIES, periods_from="20*", values_from="geo")
