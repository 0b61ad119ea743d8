"""Every format gives the table that a clean CSV does."""

import bz2
import decimal
import io
import lzma
import pickle
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import rdata
import xlwt

from tests.helpers import find, said, study_frame
from tests.tables import (
    CLEAN,
    CSV,
    assert_clean,
    assert_same,
    column,
    gzipped,
    notes,
    read,
    undate,
    undated,
    write,
    zipped,
)
from wvm.errors import InputError
from wvm.pipeline.session import checksums
from wvm.reading.paths import find_files

PLAIN = CLEAN.rename(columns={"größe µg": "a"}).assign(
    site=CLEAN.site.replace("Zürich", "Bern"), arm=["drug", "placebo", "sham"] * 12
)
CODED = PLAIN.assign(arm=[2, 1, 3] * 12)
LABELS = {"arm": {1: "placebo", 2: "drug", 3: "sham"}}
LONG = [2**62 + n for n in range(3)]


def as_objects(frame):
    return frame.astype({"site": object, "arm": "category"})


def write_xlsx(path):
    with path.open("wb") as file:
        PLAIN.to_excel(file, index=False, engine="openpyxl")


WRITERS = {
    "stata": lambda path: CODED.to_stata(path, write_index=False, value_labels=LABELS),
    "stata 15": lambda path: CODED.astype({"a": "float32"}).to_stata(
        path, write_index=False, value_labels=LABELS, version=118
    ),
    "spss": lambda path: pyreadstat.write_sav(CODED, path, variable_value_labels=LABELS),
    "zsav": lambda path: pyreadstat.write_sav(PLAIN, path, compress=True),
    "sas 5": lambda path: pyreadstat.write_xport(PLAIN, path, file_format_version=5),
    "sas 8": lambda path: pyreadstat.write_xport(PLAIN, path),
    "rds": lambda path: rdata.write_rds(path, as_objects(PLAIN)),
    "rds as text": lambda path: rdata.write_rds(path, as_objects(PLAIN), file_format="ascii"),
    "rdata": lambda path: rdata.write_rda(path, {"n": 3, "d": as_objects(PLAIN)}, compression="xz"),
    "feather": PLAIN.to_feather,
    "parquet": PLAIN.to_parquet,
    "xlsx": write_xlsx,
}


def write_as(form, path):
    WRITERS[form](path)
    undate(path)


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("form", WRITERS)
def test_a_format_gives_the_table_of_a_csv(form, packed, tmp_path):
    path = tmp_path / "data"
    write_as(form, path)
    if packed:
        path = write(tmp_path, zipped(**{"in/data": path.read_bytes(), "README.txt": "Hello"}))
    assert_same(read(path), read(write(tmp_path, PLAIN.to_csv(index=False), "clean.csv")))


@pytest.mark.parametrize("form", WRITERS)
def test_a_truncated_file_gets_a_plain_error(form, tmp_path):
    path = tmp_path / "data"
    write_as(form, path)
    with pytest.raises(InputError, match=r"^cut\.bin") as error:
        read(write(tmp_path, path.read_bytes()[: path.stat().st_size * 2 // 3], "cut.bin"))
    assert "encoding" not in str(error.value)


@pytest.mark.parametrize(
    "pack",
    [
        bz2.compress,
        lzma.compress,
        lambda data: pa.compress(data, "zstd", asbytes=True),
        lambda data: zipped(**{"a.csv.gz": gzipped(data), "__MACOSX/._a.csv.gz": "\0"}),
    ],
)
def test_compressed_text(pack, tmp_path):
    assert_clean(read(write(tmp_path, pack(CSV.encode()))))


@pytest.mark.parametrize("encoding", [None, "cp1252"])
@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"%PDF-1.7\n%\xe2\xe3\n1 0 obj", "a PDF document"),
        (b"SQLite format 3\0" + bytes(900), "an SQLite database"),
        (gzipped(pickle.dumps(CLEAN)), "a Python pickle"),
        (np.random.default_rng(0).integers(1, 256, 3000, np.uint8).tobytes(), "a binary file"),
        (np.arange(3000, dtype="<i2").tobytes(), "a binary file"),
        (np.arange(3000, dtype=float).tobytes(), "a binary file"),
        (zipped(**{"a.csv": CSV, "b.csv": CSV}), r"several files \('a.csv', 'b.csv'\)"),
        (zipped(**{"[Content_Types].xml": "", "word/document.xml": ""}), "an Office file"),
    ],
    ids=lambda value: str(value)[:16],
)
def test_a_binary_file_is_called_that(content, message, encoding, tmp_path):
    with pytest.raises(InputError, match=message) as error:
        read(write(tmp_path, content), encoding=encoding)
    assert "encoding" not in str(error.value)


def test_declared_missing_values_and_partly_labelled_scales(tmp_path):
    frame = CODED.assign(b=CODED.b.fillna(-9), mood=[1, 2, 3, 4, 5, 8] * 6)
    frame.loc[0, "arm"] = 9
    labels = {"arm": LABELS["arm"] | {9: "lost"}, "mood": {1: "low", 5: "high", 8: "asleep"}}
    path = tmp_path / "data.sav"
    pyreadstat.write_sav(frame, path, variable_value_labels=labels, missing_ranges={"b": [-9]})
    undate(path)
    study = read(path)
    np.testing.assert_array_equal(column(study, "b")[1], PLAIN.b)
    assert "declares missing" in notes(study) and "'8: asleep'" in notes(study)
    assert column(study, "mood")[0].kind == "number" and "lost" in column(study, "arm")[0].levels
    study = read(path, missing_values=["arm=9", "asleep"])
    assert np.isnan(column(study, "arm")[1][0]) and np.nanmax(column(study, "mood")[1]) == 5


def test_statas_lettered_missing_values_and_dates(tmp_path):
    days = pd.date_range("2024-01-01", periods=36)
    frame = PLAIN.assign(b=PLAIN.b.astype(object).where(PLAIN.b.notna(), "a"), day=days.date)
    pyreadstat.write_dta(frame, tmp_path / "d.dta", missing_user_values={"b": ["a"]})
    undate(tmp_path / "d.dta")
    clean = write(tmp_path, PLAIN.assign(day=days).to_csv(index=False))
    assert_same(read(tmp_path / "d.dta"), read(clean))


def test_a_choice_among_r_objects_and_a_missing_reader(tmp_path, monkeypatch):
    path = tmp_path / "d.RData"
    rdata.write_rda(path, {"all": as_objects(PLAIN), "some": as_objects(PLAIN[:30])})
    undate(path)
    with pytest.raises(InputError, match=r"'all', 'some'.*'sheet'"):
        read(path)
    assert len(read(path, sheet="some").codes) == 30
    monkeypatch.setitem(sys.modules, "rdata", None)
    with pytest.raises(InputError, match=r"pip install rdata"):
        read(path)


def test_a_folder_of_parquet_parts(tmp_path):
    frame = PLAIN.assign(site=np.repeat(["1", "01", "a/b c"], 12))
    folder = tmp_path / "parts"
    frame.to_parquet(folder, partition_cols=["site"], basename_template="part-{i}.parquet")
    (folder / "_SUCCESS").touch()
    clean = read(write(tmp_path, frame.to_csv(index=False)))
    assert_same(read(*find_files((str(folder),))), clean)
    before = checksums([str(folder)])
    PLAIN.drop(columns="b").to_parquet(folder / "stray.parquet")
    assert checksums([str(folder)]) != before
    with pytest.raises(InputError, match=r"stray\.parquet.*'b'"):
        read(folder)
    with pytest.raises(InputError, match="is a folder"):
        find_files((str(tmp_path),))


@pytest.mark.parametrize("form", ["parquet", "feather"])
def test_stored_types_are_kept(form, tmp_path):
    frame = CLEAN.assign(
        arm=["01", "02", "10"] * 12,
        grade=["1", "2", "3"] * 12,
        price=[decimal.Decimal("1.000"), decimal.Decimal("2.500")] * 18,
        when=pd.Timestamp("2024-03-31 23:30", tz="America/Lima"),
        typed=[f"{n},5" for n in range(36)],
    ).rename_axis("day")
    table, path = pa.Table.from_pandas(frame), tmp_path / "data"
    if form == "parquet":
        pq.write_table(table, path)
    else:
        frame.to_feather(path)
    study = read(path, decimal=",")
    assert column(study, "arm")[0].levels == ("01", "02", "10")
    assert column(study, "grade")[0].kind == "text"
    assert list(column(study, "price")[1][:2]) == [1, 2.5]
    assert np.datetime64(int(column(study, "when")[1][0]), "D") == np.datetime64("2024-03-31")
    assert list(column(study, "day")[1]) == list(range(36)) and "index 'day'" in notes(study)
    assert column(study, "typed")[1][2] == 2.5 and "stored as text are read" in notes(study)


def test_an_index_of_identifiers_is_set_aside(tmp_path):
    CLEAN.set_axis(pd.Index([*range(101, 136), 200], name="k")).to_parquet(tmp_path / "d")
    study = read(tmp_path / "d")
    assert study.roles.set_aside[0].code == "identifier" and "index 'k'" in notes(study)
    # Where the values could be a measurement's, the name only raises a question.
    CLEAN.set_axis(pd.Index(np.arange(36) ** 2, name="sample_id")).to_parquet(tmp_path / "d")
    study = read(tmp_path / "d")
    assert 0 in study.roles.candidates and "Is 'sample_id' a label?" in notes(study)


@pytest.mark.parametrize("form", ["csv", "parquet", "decimal", "xlsx"])
def test_long_whole_numbers_stay_apart(form, tmp_path):
    sites, path = [*np.repeat(LONG, 12).tolist()[:-1], None], tmp_path / "data"
    if form in ("parquet", "decimal"):
        exact = pa.array(sites, pa.int64() if form == "parquet" else pa.decimal128(20, 0))
        pq.write_table(pa.table({"site": exact, "plate": exact, "y": CLEAN.y}), path)
    else:
        frame = pd.DataFrame({"site": sites, "plate": sites}, dtype=object).assign(y=CLEAN.y)
        write(tmp_path, frame.to_csv(index=False), "data")
    if form == "xlsx":  # Excel would round them, but other writers do not
        buffer = io.BytesIO()
        frame.assign(site=[7001, 7002, 7003] * 12).to_excel(buffer, index=False)
        with zipfile.ZipFile(buffer) as book:
            parts = {name: book.read(name) for name in book.namelist()}
        for n, number in enumerate(LONG, 7001):
            parts = {k: v.replace(b">%d<" % n, b">%d<" % number) for k, v in parts.items()}
        write(tmp_path, undated(zipped(**parts)), "data")
    study = read(path)
    assert study.roles.environments == tuple(map(str, LONG))
    assert form == "xlsx" or column(study, "plate")[0].levels == study.roles.environments


def test_long_whole_numbers_in_python():
    frame = study_frame(sites=3, rows=30)
    frame["site"] = pd.array([None, *np.repeat(LONG, 30)[1:]], "Int64")
    assert " in 3 environments" in said(find(frame, resamples=2))


@pytest.mark.parametrize("engine", ["openpyxl", "xlsxwriter"])
def test_formulas_that_were_never_computed(engine, tmp_path):
    frame = CLEAN.assign(ratio=[f"=B{n}/D{n}" for n in range(2, 38)])
    path = tmp_path / "d.xlsx"
    frame.to_excel(path, index=False, engine=engine)
    undate(path)
    with pytest.raises(InputError, match=r"'ratio' has 36 formula.*never computed.*save it"):
        read(path)
    assert len(read(path, exclude="ratio").codes) == 36


def test_computed_formulas_are_values(tmp_path):
    path = tmp_path / "d.xlsx"
    with pd.ExcelWriter(path, engine="xlsxwriter") as writer:
        CLEAN.to_excel(writer, index=False)
        writer.sheets["Sheet1"].write("F1", "half")
        for n in range(36):
            writer.sheets["Sheet1"].write_formula(n + 1, 5, f"={n}/2", value=n / 2)
    undate(path)
    assert list(column(read(path), "half")[1]) == [n / 2 for n in range(36)]


def test_hidden_rows_columns_and_sheets(tmp_path):
    path = tmp_path / "d.xlsx"
    CLEAN.to_excel(path, index=False)
    book = openpyxl.load_workbook(path)
    old = book.copy_worksheet(book.active)
    old.title, old.sheet_state = "old", "hidden"
    old.delete_rows(2)
    book.active.row_dimensions[7].hidden = book.active.column_dimensions["C"].hidden = True
    book.save(path)
    undate(path)
    study = read(path)
    assert_clean(study)
    for part in ("1 hidden or filtered row(s)", "first row 7", "column(s) 'b'", "sheet(s) 'old'"):
        assert part in notes(study)
    assert len(read(path, sheet="old").codes) == 35


def test_hidden_rows_in_an_old_workbook(tmp_path):
    book = xlwt.Workbook()
    page = book.add_sheet("Data")
    for number, cells in enumerate([list(CLEAN), *CLEAN.fillna("").to_numpy()]):
        for position, cell in enumerate(cells):
            page.write(number, position, cell)
    page.row(6).hidden = True
    book.save(tmp_path / "d.xls")
    assert "first row 7" in notes(read(tmp_path / "d.xls"))


@pytest.mark.parametrize("cells", ["A30:E30", "F1:F37", "A2:A37"])
def test_uncomputed_formulas_in_a_row_a_header_or_the_environments(cells, tmp_path):
    path = tmp_path / "d.xlsx"
    CLEAN.to_excel(path, index=False)
    book = openpyxl.load_workbook(path)
    for cell in (cell for row in book.active[cells] for cell in row):
        cell.value = "=Z1"
    book.save(path)
    undate(path)
    with pytest.raises(InputError, match="never computed"):
        read(path)


@pytest.mark.parametrize(
    ("values", "labels", "kind"),
    [
        ([1, 2, 9], {1: "m", 2: "f"}, "text"),
        ([1, 2, 3, 4, 98, 99], dict(enumerate("nesw", 1)), "text"),
        (range(18, 36), {age: f"{age} years" for age in range(18, 36)}, "number"),
        ([1, 2, 3, 4, 5, 5], {1: "low", 3: "middling", 5: "high"}, "number"),
    ],
)
def test_what_labels_make_of_a_column(values, labels, kind, tmp_path):
    frame = PLAIN.assign(x=np.resize(values, 36))
    frame.to_stata(tmp_path / "d.dta", write_index=False, value_labels={"x": labels})
    undate(tmp_path / "d.dta")
    assert column(read(tmp_path / "d.dta"), "x")[0].kind == kind
