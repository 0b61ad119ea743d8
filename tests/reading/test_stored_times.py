"""Dates and lengths of time, as each statistical package and spreadsheet stores them."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900
from pandas.io.sas.sas_constants import sas_date_formats, sas_datetime_formats

from wvm.reading.load import load
from wvm.settings import Settings

NEW_YEAR = 21_915  # This is 1 January 2020, in days since 1960.


def formatted(tmp_path, writer, format, value):
    frame = pd.DataFrame({"t": [value, np.nan], "y": [1.0, 2.0]})
    options = {"file_format_version": 8} if writer == "write_xport" else {}
    path = tmp_path / "f"
    getattr(pyreadstat, writer)(frame, str(path), variable_format={"t": format}, **options)
    return load([path], Settings())


def first_moment(table):
    assert table.schema.columns[0].kind == "date" and np.isnan(table.values[0, 1])
    return np.datetime64(round(table.values[0, 0] * 86_400), "s")


def test_sas_dates_and_moments_go_by_its_own_formats(tmp_path):
    dates = [*sas_date_formats, "EURDFDD", "DEUDFWKX", "NLDATEW", "NLDATEYQ", "WEEKU"]
    moments = [*sas_datetime_formats, "EURDFDT", "NLDATMYW", "DTYYQC", "IS8601DT"]
    for names, unit in ((dates, 1), (moments, 86_400)):
        for name in names:
            table = formatted(tmp_path, "write_xport", f"{name}10.", float(NEW_YEAR * unit))
            assert first_moment(table) == np.datetime64("2020-01-01"), name
            assert not table.schema.notes, name


@pytest.mark.parametrize(
    "format",
    [
        "TOD8.",
        "HHMM5.",
        "MMSS8.",
        "E8601TM8.",
        "NLTIME8.",
        "YEN9.",
        "HEX4.",
        "S370FPD4.",
        "NLMNLGBP9.2",
    ],
)
def test_sas_clocks_and_amounts_keep_their_numbers(format, tmp_path):
    table = formatted(tmp_path, "write_xport", format, 9049.0)
    assert table.values[0, 0] == 9049 and not table.schema.notes


@pytest.mark.parametrize("format", ["DTHCAUS.", "DTYPE.", "TIMEPT.", "UPDATE.", "NLDATMX."])
def test_a_users_sas_format_is_no_date(format, tmp_path):
    table = formatted(tmp_path, "write_xport", format, 4.0)
    assert table.schema.columns[0].kind == "number" and table.values[0, 0] == 4
    assert "'t' are in a catalogue" in table.schema.notes[0]


@pytest.mark.parametrize(
    ("format", "value", "moment"),
    [
        ("%tw", 60 * 52 + 51, "2020-12-23"),
        ("%tm", 711, "2019-04-01"),
        ("%-tmCCYY-NN", -1, "1959-12-01"),
        ("%tq", 235, "2018-10-01"),
        ("%th", 121, "2020-07-01"),
        ("%ty", 2020, "2020-01-01"),
        ("%d", NEW_YEAR, "2020-01-01"),
        ("%tC", NEW_YEAR * 86_400_000 + 27_000, "2020-01-01"),
    ],
)
def test_each_of_statas_units(format, value, moment, tmp_path):
    assert first_moment(formatted(tmp_path, "write_dta", format, value)) == np.datetime64(moment)


def test_stata_numbers_that_give_no_date(tmp_path):
    assert formatted(tmp_path, "write_dta", "%tg", 7.0).values[0, 0] == 7
    table = formatted(tmp_path, "write_dta", "%tbsimple", 7.0)
    assert table.values[0, 0] == 7 and "business calendar of 't'" in table.schema.notes[0]
    assert (
        "outside the years" in formatted(tmp_path, "write_dta", "%tm", 1e30).schema.columns[0].fault
    )


def r_vector(values, **attributes):
    """Return a vector of numbers, texts or vectors in R's text serialisation."""
    if isinstance(values[0], str):
        kind, parts = 16, [f"262153\n{len(text)}\n{text}\n".encode() for text in values]
    elif isinstance(values[0], bytes):
        kind, parts = 19, values
    else:
        kind, parts = 14, [f"{value}\n".encode() for value in values]
    pairs = [
        f"1026\n1\n262153\n{len(name)}\n{name}\n".encode() + r_vector(own)
        for name, own in attributes.items()
    ]
    start = f"{kind + 512 * bool(pairs)}\n{len(values)}\n".encode()
    return b"".join([start, *parts, *pairs, b"254\n" * bool(pairs)])


PERIOD = {"minute": [30, 0], "hour": [2, 0], "day": [0, 1], "month": [0, 6], "year": [0, 1]}


@pytest.mark.parametrize(
    ("kind", "attributes", "seconds"),
    [
        ("difftime", {"units": ["secs"]}, [49, 2]),
        ("difftime", {"units": ["mins"]}, [2940, 120]),
        ("difftime", {"units": ["hours"]}, [176_400, 7200]),
        ("difftime", {"units": ["days"]}, [4_233_600, 172_800]),
        ("difftime", {"units": ["weeks"]}, [29_635_200, 1_209_600]),
        ("Duration", {}, [49, 2]),
        ("Period", PERIOD, [9049, 2 + 86_400 * (1 + 1.5 * 365.25)]),
    ],
)
def test_rs_lengths_of_time_are_seconds(kind, attributes, seconds, tmp_path):
    stay = r_vector([49, 2], **attributes, **{"class": [kind]})
    frame = r_vector([stay], names=["stay"], **{"row.names": [1, 2], "class": ["data.frame"]})
    (tmp_path / "f.rds").write_bytes(b"A\n2\n262400\n131840\n" + frame)
    table = load([tmp_path / "f.rds"], Settings())
    assert table.values[0].tolist() == seconds
    assert "'stay' are read as seconds" in table.schema.notes[0]


@pytest.mark.parametrize("epoch", [CALENDAR_WINDOWS_1900, CALENDAR_MAC_1904])
@pytest.mark.parametrize("hours", [[21.5, 24, 25.25, 23, 50], [25, 26.5, 30, 48, 27]])
def test_a_spreadsheets_time_runs_on_past_midnight(epoch, hours, tmp_path):
    book = openpyxl.Workbook()
    book.epoch = epoch
    book.active.append(["wake", "day", "y"])
    for row, hour in enumerate(hours, start=2):
        book.active.append([hour / 24, datetime.datetime(2020, 1, row, 6), row * 1.5])
        book.active.cell(row, 1).number_format = "h:mm"
    book.save(tmp_path / "f.xlsx")
    table = load([tmp_path / "f.xlsx"], Settings())
    assert table.values[0].tolist() == [3600 * hour for hour in hours]
    assert [(c.kind, c.fault) for c in table.schema.columns[:2]] == [("number", ""), ("date", "")]


@pytest.mark.parametrize(
    ("name", "kind", "value"), [("nanotime", "date", 19_783.5), ("nanoduration", "number", 90.0)]
)
def test_rs_nanoseconds_are_times(name, kind, value, tmp_path):
    """These S4 classes keep an integer's bits in a double, and say so only in `.S3Class`."""
    nanoseconds = np.full(2, int(value * (86_400 if kind == "date" else 1)) * 10**9)
    saved = rdata.conversion.convert_python_to_r_data(pd.DataFrame({"t": nanoseconds.view(float)}))
    attributes = {".S3Class": "integer64", "class": name}
    (vector,) = saved.object.value
    vector.attributes = rdata.conversion.to_r.ConverterFromPythonToR().convert_to_r_attributes(
        attributes
    )
    vector.info.attributes = vector.info.object = True
    rdata.unparser.unparse_file(tmp_path / "f.rds", saved)
    table = load([tmp_path / "f.rds"], Settings())
    assert table.schema.columns[0].kind == kind and table.values[0, 0] == value
