"""Files that are easily misread, each with the values that it really holds."""

import datetime
import struct
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from tests.helpers import ROOT, find, study_frame
from tests.tables import CSV, assert_clean, column, notes, read, write
from wvm.errors import InputError
from wvm.reading import totals
from wvm.reading.load import load
from wvm.settings import Settings

SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.exists(), reason=f"nothing at {SHARED}")
FRAME = study_frame(rows=12, sites=3).round(3)
SECONDS = np.linspace(600, 400_000, len(FRAME)).round()


@pytest.mark.parametrize(
    ("writer", "format", "unit"),
    [
        ("write_sav", "DTIME11", 1),
        ("write_sav", "TIME8", 1),
        ("write_dta", "%tcHH:MM:SS", 1000),
        ("write_xport", "TIME8.", 1),
    ],
)
def test_a_length_of_time_does_not_wrap_at_a_day(writer, format, unit, tmp_path):
    frame = FRAME.assign(stay=SECONDS * unit)
    getattr(pyreadstat, writer)(frame, str(tmp_path / "f"), variable_format={"stay": format})
    np.testing.assert_array_equal(column(read(tmp_path / "f"), "stay")[1], SECONDS)


@pytest.mark.parametrize(
    ("writer", "format", "stored"),
    [
        ("write_sav", "ADATE10", 13_797_216_000),
        ("write_dta", "%td", 21_915),
        ("write_dta", "%tc", 21_915 * 86_400_000),
        ("write_xport", "YYMMDD10.", 21_915),
        ("write_xport", "DATETIME20.", 21_915 * 86_400),
    ],
)
def test_each_packages_calendar_and_a_date_that_is_off_it(writer, format, stored, tmp_path):
    frame, path = FRAME.assign(day=float(stored)), str(tmp_path / "f")
    getattr(pyreadstat, writer)(frame, path, variable_format={"day": format})
    described, days = column(read(tmp_path / "f"), "day")
    assert described.kind == "date" and np.datetime64(int(days[0]), "D") == np.datetime64(
        "2020-01-01"
    )
    frame.loc[3, "day"] *= 1000
    getattr(pyreadstat, writer)(frame, path, variable_format={"day": format})
    assert read(tmp_path / "f", exclude="day").roles.candidates
    with pytest.raises(InputError, match=r"'day' has a date outside .* at row 4"):
        read(tmp_path / "f", always_test="day")


@pytest.mark.parametrize("version", [5, 8])
def test_a_transport_files_data_sets_stay_apart(version, tmp_path):
    for name, frame in {"FIRST": FRAME[["a", "b"]], "SECOND": FRAME}.items():
        pyreadstat.write_xport(
            frame, str(tmp_path / name), table_name=name, file_format_version=version
        )
    first, second = ((tmp_path / name).read_bytes() for name in ("FIRST", "SECOND"))
    path = write(tmp_path, first + second[240:])
    with pytest.raises(InputError, match="several data sets: 'FIRST', 'SECOND'"):
        read(path)
    np.testing.assert_allclose(column(read(path, sheet="second"), "y")[1], FRAME.y)
    assert load([path], Settings(sheet="1")).values.shape == (2, len(FRAME))


def test_an_early_stata_file_is_read_or_named(tmp_path):
    def padded(text, length):
        return text.ljust(length, b"\0")

    start = struct.pack("<4BHI", 110, 2, 1, 1, 1, 3) + bytes(81 + 18) + b"d" + padded(b"y", 33)
    start += bytes(4) + padded(b"%9.0g", 12) + bytes(33 + 81 + 5)
    path = write(tmp_path, start + struct.pack("<3d", 1.5, 2.5, 4))
    assert load([path], Settings()).values.tolist() == [[1.5, 2.5, 4]]
    with pytest.raises(InputError, match=r"Stata \(format 102\)"):
        load([write(tmp_path, b"\x66" + start[1:40])], Settings())


@needs_shared
def test_a_sas_catalogue_gives_its_labels():
    table = load([SHARED / "data/sas/test_data_linux.sas7bdat"], Settings())
    assert table.schema.columns[1].levels == ("Female", "Male")


@needs_shared
def test_rs_missing_number_stays_missing_as_text():
    table = load([SHARED / "cases/files/as-character-int.rds"], Settings())
    assert table.schema.columns[1].levels == ("1", "2", "3") and np.isnan(table.values[1]).any()


def test_a_code_in_one_column_is_looked_for_in_all():
    frame = study_frame()
    frame["y"] = 900 + 150 * frame.y / frame.y.std()
    frame.loc[::100, "b"] = frame.loc[1::100, "y"] = -200
    result = find(frame.assign(y=frame.y.where(frame.index != 99, 2500)))
    assert not result.causes and "'y' holds -200 in 10 cell(s)" in " ".join(result.warnings)


@pytest.mark.parametrize("value", [2.7e154, -9.97e36, 1e20])
def test_an_absurd_value_is_named(value, tmp_path):
    frame = FRAME.assign(a=FRAME.a.mask(FRAME.index == 4, value))
    with pytest.raises(InputError, match=r"'a' is .* at data.csv, row 6"):
        read(write(tmp_path, frame.to_csv(index=False)))


def test_top_coding_makes_categories_of_a_few_values_and_a_bound_on_many(tmp_path):
    frame = FRAME.assign(children=["0", "1", "2", "3+"] * 9, age=[*map(str, range(55, 90)), "90+"])
    study = read(write(tmp_path, frame.to_csv(index=False)))
    assert column(study, "children")[0].levels == ("0", "1", "2", "3+") and "'3+'" in notes(study)
    assert column(study, "age")[0].censored == pytest.approx([90])


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["18.00.00", "06.30.00"], [64_800, 23_400]),
        (["1:02:03", "26:00:00.5"], [3723, 93_600.5]),
        (["12:15 AM", "1:00 pm"], [900, 46_800]),
        (["-1 day, 23:50:00", "2 days 01:00:00"], [-600, 176_400]),
        (["18.03.21", "06.11.22"], "date"),
        (["1:10", "1:20"], "text"),
    ],
)
def test_times_in_text(cells, expected, tmp_path):
    study = read(write(tmp_path, FRAME.assign(time=cells * 18).to_csv(index=False)))
    described, values = column(study, "time")
    assert (values[:2].tolist() if described.kind == "number" else described.kind) == expected


def test_excels_lengths_of_time(tmp_path):
    book = openpyxl.Workbook()
    book.active.append([*FRAME, "took"])
    for cells, seconds in zip(FRAME.to_numpy().tolist(), SECONDS, strict=True):
        book.active.append([*cells, datetime.timedelta(seconds=seconds)])
    book.save(tmp_path / "f.xlsx")
    np.testing.assert_allclose(column(read(tmp_path / "f.xlsx"), "took")[1], SECONDS, atol=0.01)


def test_an_unknown_zone_is_a_fault_of_its_column_alone(tmp_path):
    times = pa.array(range(len(FRAME)), pa.timestamp("ms", "Nowhere Standard Time"))
    pq.write_table(pa.table(FRAME).append_column("t", times), tmp_path / "f")
    assert read(tmp_path / "f", exclude="t").roles.candidates
    with pytest.raises(InputError, match=r"column 't' .* cannot be read"):
        read(tmp_path / "f")


@pytest.mark.parametrize("start", ["PAR1", "GIF89a", "SQLite format", "x" * 256 + "mustard"])
def test_text_that_starts_like_a_binary_format(start, tmp_path):
    frame = FRAME[["a", "site", "y"]].rename(columns={"a": start})
    assert start in read(write(tmp_path, frame.to_csv(index=False))).table.schema.positions


def test_a_line_break_in_a_label_does_not_change_the_separator(tmp_path):
    frame = FRAME.assign(site="Clinic " + FRAME.site).rename(columns={"a": "first dose"})
    frame.loc[0, "site"] = "Clinic s0\nannex"
    study = read(write(tmp_path, frame.to_csv(index=False)))
    np.testing.assert_array_equal(column(study, "first dose")[1], FRAME.a)


def test_a_few_words_of_shift_jis(tmp_path):
    frame = FRAME.assign(kind=["コシヒカリ品種", "Red Fife"] * 18)
    study = read(write(tmp_path, frame.to_csv(index=False).encode("cp932")))
    assert "コシヒカリ品種" in column(study, "kind")[0].levels


@pytest.mark.parametrize("layout", ["after each", "with deviations", "same label", "at the end"])
def test_rows_of_each_groups_means_are_skipped(layout, tmp_path):
    parts, ending = [], []
    for site, rows in FRAME.groupby("site"):
        numbers = rows.drop(columns="site")
        summaries = numbers.agg(["mean", "std"] if layout == "with deviations" else ["mean"]).round(
            3
        )
        summaries["site"] = site if layout == "same label" else f"{site} Ø"
        parts.append(rows)
        (ending if layout == "at the end" else parts).append(summaries)
    study = read(write(tmp_path, pd.concat([*parts, *ending]).to_csv(index=False)))
    np.testing.assert_array_equal(column(study, "y")[1], FRAME.y)
    assert "means of the others and are skipped" in notes(study)


def test_coarse_ordinary_rows_are_no_groups_means(tmp_path):
    for seed in range(30):
        frame = study_frame(seed, rows=8, sites=3)[["site", "a", "y"]].round(seed % 2)
        table = load([write(tmp_path, frame.to_csv(index=False))], Settings())
        assert len(table.lines) == 24


def test_a_sample_sheet_has_its_own_sheet_and_header(tmp_path):
    ids = [f"id{number}" for number in range(len(FRAME))]
    design = pd.DataFrame({"sample": ids, "site": FRAME.site})
    data = FRAME.drop(columns="site").assign(sample=ids)
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        data.to_excel(book, sheet_name="data", index=False)
        design.to_excel(book, sheet_name="design", index=False, startrow=2)
    data.to_csv(tmp_path / "data.csv", index=False)
    given = {"samples": str(tmp_path / "book.xlsx")}
    for study in (
        read(
            tmp_path / "book.xlsx", **given, sheet="data", samples_sheet="design", samples_header=3
        ),
        read(tmp_path / "data.csv", **given, sheet="design"),
    ):
        assert study.roles.environments == ("s0", "s1", "s2")
    with pytest.raises(InputError, match="--samples-sheet"):
        read(tmp_path / "data.csv", **given)


def test_without_file_locks_all_but_a_run_works(tmp_path):
    """Windows has no fcntl."""
    assert_clean(read(write(tmp_path, CSV)))
    code = (
        "import sys; sys.modules['fcntl'] = None; from wvm.cli.main import main; sys.exit(main())"
    )
    flags = ["data.csv", "--target", "y", "--environment", "site"]
    for command, expected in (("check", 0), ("run", 2)):
        words = [sys.executable, "-c", code, command, *flags]
        done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == expected, done.stderr
    assert "On Windows, use WSL" in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize("columns", [5, 130, 260])
def test_subtotals_are_found_however_many_columns_agree(columns):
    groups = np.random.default_rng(0).integers(100, 1000, (3, columns, 8)).astype(float)
    values = np.hstack([np.column_stack([group, group.sum(axis=1)]) for group in groups])
    found = totals._subtotals(values, np.full(columns, 0.5))
    assert np.flatnonzero(found).tolist() == [8, 17, 26]
