import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

from tests.tables import (
    CLEAN,
    CSV,
    HEADER,
    LINES,
    assert_clean,
    column,
    gzipped,
    notes,
    read,
    undate,
    write,
)
from wvm.errors import InputError
from wvm.reading.paths import file_labels, find_files
from wvm.study.names import resolve

TEXTS = {
    "clean": CSV,
    "gzip": gzipped(CSV.encode()),
    **{
        e: CSV.encode(e)
        for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman")
    },
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "tabs": CSV.replace(",", "\t"),
    "pipes": CSV.replace(",", "|"),
    "spaces": CLEAN.to_csv(index=False, sep=" ", na_rep="NA").replace("Zürich ", "Zürich   "),
    "decimal comma": CLEAN.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal comma": CLEAN.to_csv(index=False, decimal=","),
    "excel hint": "sep=;\n" + CSV.replace(",", ";"),
    "title": "Trial of 2024, final\n\n" + CSV,
    "padded title": "Trial,,,,\n,,,,\n" + CSV,
    "empty rows": CSV.replace("\n", "\n,,,,\n\n"),
    "trailing columns": CSV.replace("\n", ",,\n"),
    "padding": CSV.replace(",", " , "),
    "odd spaces": CSV.replace(" ", "\u00a0").replace("ü", "u\u0308"),
    "pandas index": CLEAN.to_csv(),
    "reread index": CLEAN.to_csv(index_label="Unnamed: 0"),
    "r row names": CLEAN.to_csv(index_label=False),
    "units": "\n".join([HEADER, ",mg,cm,s,kg", *LINES]),
    "dashes for units": "\n".join([HEADER, ",-,-,,-", *LINES]),
    "sequencer's sections": "[Header],,,,\nDate,1,,,\nRun,a,b,c,d\n[Data],,,,\n" + CSV,
    "mean, sd and n": CSV + "Mean,1,2,3,4\nSD,1,2,3,4\nN,9,9,9,9\nMaximum,1,2,3,4\n",
    "preamble": "Operator,A\n# made by x, y, z, u, v\nSample,Input,Input,Output,Output\n" + CSV,
    "summaries in column B": "".join(
        f",{line}\n" for line in [HEADER, *LINES, "Mean,1,2,3,4", "SD,1,2,3,4", "Source: the lab"]
    ),
    "ragged decimal comma": CLEAN.to_csv(index=False, sep=";", decimal=",").replace("\n", ";\n", 9),
    "total and footnote": CSV + "Total,1,2,3,4\nSource: the lab\n",
    **{
        f"missing {m}": CLEAN.to_csv(index=False, na_rep=m)
        for m in ("NA", "n/a", "NULL", "#N/A", ".", "None")
    },
}


@pytest.mark.parametrize("form", TEXTS)
def test_text_as_people_save_it(form, tmp_path):
    assert_clean(read(write(tmp_path, TEXTS[form], "data (1) [a+b].dat")))


def test_xlsx_with_a_title_merged_cells_and_a_choice_of_sheet(tmp_path):
    path = tmp_path / "data.xlsx"
    with pd.ExcelWriter(path) as writer:
        pd.DataFrame({"note": ["read me"]}).to_excel(writer, sheet_name="About")
        CLEAN.to_excel(writer, sheet_name="Data", index=False, startrow=2, startcol=1)
    book = openpyxl.load_workbook(path)
    book["Data"]["A1"] = "Our trial"
    book["Data"].merge_cells("B4:B15")
    book.save(path)
    undate(path)
    assert_clean(read(path))
    book.copy_worksheet(book["Data"]).delete_rows(20)
    book.save(path)
    undate(path)
    with pytest.raises(InputError, match=r"several sheets.*'sheet'"):
        read(path)
    assert_clean(read(path, sheet="data"))
    assert_clean(read(path, sheet=2))


def test_xls(tmp_path):
    book = xlwt.Workbook()
    page = book.add_sheet("Data")
    for number, cells in enumerate([list(CLEAN), *CLEAN.to_numpy()]):
        for position, cell in enumerate(cells):
            page.write(number, position, "" if pd.isna(cell) else cell)
    book.save(tmp_path / "data.xls")
    assert_clean(read(tmp_path / "data.xls"))


def test_parquet(tmp_path):
    CLEAN.set_axis(CLEAN.index[::-1].to_list()).astype({"site": "category"}).to_parquet(
        tmp_path / "d.parquet"
    )
    assert_clean(read(tmp_path / "d.parquet"))


def with_cell(value):
    return CLEAN.assign(b=[*CLEAN.b[:3], value, *CLEAN.b[4:]]).to_csv(index=False)


GROUPED = CLEAN.assign(b=[f"{1001 + n:,}" for n in range(36)])[["site", "b"]].assign(y=range(36))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_cell("oops"), r"'b' holds numbers, but has 'oops' at data.csv, row 5"),
        (with_cell("~0.5"), "has '~0.5'"),
        (with_cell("1,5"), "has '1,5'"),
        (GROUPED.to_csv(index=False), "'1,001' at data.csv, row 2.*'decimal'"),
        (GROUPED.to_csv(index=False, sep=";").replace(",", "."), "'1.001'.*'decimal'"),
        (CSV.replace("child", "b"), "two columns named 'b'"),
        (CSV.replace("child", ""), "column 4 has values but no name"),
        (CSV + "a,1,2,3,4,5\n", "row 38 has 6 cells"),
        (CSV.replace("None", '"None', 1), "row 26 opens a quote"),
        (HEADER, "no rows"),
        ("", "no rows"),
        (b"\x89PNG\0\0\1" * 9, "an image, not text"),
        (b"PK\x03\x04 broken", "Excel workbook"),
        (b"PAR1\x15 broken", "Parquet"),
        (gzipped(CSV.encode())[:-30], "damaged gzip"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_faults_are_named(content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(write(tmp_path, content))


def test_settings_settle_ambiguous_files(tmp_path):
    path = write(tmp_path, GROUPED.to_csv(index=False))
    assert [read(path, decimal=mark).table.values[1, 0] for mark in ".,"] == [1001, 1.001]
    path = write(tmp_path, CSV.replace("größe µg", "ćma").replace(",", ":").encode("cp1250"))
    assert "ćma" in read(path, encoding="cp1250", separator=":").table.schema.positions
    assert read(write(tmp_path, with_cell("oops")), exclude="b").roles.candidates == (1, 3)


def test_environment_labels_stay_as_written(tmp_path):
    frame = CLEAN.assign(site=["01", "1", "1.0"] * 12, arm=["u", "v"] * 18)
    path = write(tmp_path, frame.to_csv(index=False))
    assert set(read(path).roles.environments) == {"01", "1", "1.0"}
    assert "01 / v" in read(path, environment=["site", "arm"]).roles.environments


@pytest.mark.parametrize(
    "spelling", ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y 09:30", "%d %b %Y"]
)
def test_dates_in_split_on(spelling, tmp_path):
    days = pd.date_range("2024-01-20", periods=36).strftime(spelling)
    path = write(tmp_path, CLEAN.assign(day=days).to_csv(index=False))
    study = read(path, environment=None, split_on="day", split_at="2024-02-03 23:00")
    assert list(study.codes) == [0] * 15 + [1] * 21


def test_ambiguous_dates_matter_only_when_used(tmp_path):
    path = write(tmp_path, CLEAN.assign(day=["01/02/2024", "03/04/2024"] * 18).to_csv(index=False))
    assert read(path).roles.set_aside[5].code == "date"
    with pytest.raises(InputError, match="day-first or month-first"):
        read(path, environment=None, split_on="day")


def test_one_file_per_environment_with_headers_that_differ(tmp_path):
    numbers = CLEAN.drop(columns="site")
    first = write(tmp_path, numbers[:12].to_csv(index=False), "control.csv")
    other = numbers[12:].iloc[:, ::-1].rename(columns={"größe µg": "Größeµg", "y": " Y"})
    second = write(tmp_path, other.to_csv(index=False, sep=";", decimal=","), "ko.csv")
    study = read(first, second, environment=None)
    assert study.roles.environments == ("control", "ko")
    np.testing.assert_array_equal(study.table.values, numbers.T)
    assert "matched" in study.roles.warnings[0]
    write(tmp_path, other.drop(columns="b").to_csv(index=False), "ko.csv")
    with pytest.raises(InputError, match=r"ko\.csv has no column 'b'"):
        read(first, second, environment=None)


def test_file_names_and_labels(tmp_path):
    names = ["p/x.csv", "q/x.csv", "q/a,[1].tsv.gz"]
    for name in names:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    paths = find_files((str(tmp_path / "*/x.csv"), str(tmp_path / names[2])))
    assert file_labels(paths) == ["p/x", "q/x", "a,[1]"]


def test_a_name_that_exists_is_never_split_or_a_pattern():
    known = ["a", "b", "a, b", "x*", "x1", "no"]
    assert resolve(["a, b"], known, "exclude") == ["a, b"]
    assert resolve(["a,b"], known, "exclude") == ["a", "b"]
    assert resolve(["x*"], known, "exclude") == ["x*"]
    assert resolve(["x?", "False"], known, "exclude") == ["x*", "x1", "no"]


@pytest.mark.parametrize(
    "values",
    [
        ("+", "-"),
        ("Na", "K"),
        ("NA", "EU"),
        ("2019-20", "2020-21"),
        ("10-10-10", "20-10-10"),
        ("0|1", "1|1"),
    ],
)
def test_categories_that_look_like_something_else(values, tmp_path):
    study = read(write(tmp_path, CLEAN.assign(arm=values * 18).to_csv(index=False)))
    assert set(study.table.schema.columns[5].levels) == set(values)
    assert 5 in study.roles.candidates


def test_a_tick_column_is_not_passed_off_as_constant(tmp_path):
    study = read(write(tmp_path, CLEAN.assign(tick=["x", ""] * 18).to_csv(index=False)))
    assert "if empty means no" in study.roles.set_aside[5].text


def test_a_first_row_without_numbers_is_data(tmp_path):
    frame = CLEAN.astype(object)
    frame.iloc[0, 1:] = "NA"
    assert read(write(tmp_path, frame.to_csv())).table.values.shape == (5, 36)
    frame.iloc[0, 1:] = "ND"
    assert read(write(tmp_path, frame.to_csv())).table.censored(1)[0]


def test_a_fault_in_one_target_stops_the_others_that_it_could_cause(tmp_path):
    with pytest.raises(InputError, match="has 'oops'"):
        read(write(tmp_path, with_cell("oops")), target="y,b")


def test_a_column_of_lists_does_not_set_the_decimal_mark(tmp_path):
    frame = GROUPED.assign(b=GROUPED.b.str.replace(",", "."), pair="1,2")
    with pytest.raises(InputError, match="'decimal'"):
        read(write(tmp_path, frame.to_csv(index=False, sep="\t")))


def test_decimal_applies_to_text_in_a_workbook(tmp_path):
    GROUPED.assign(y=0.125).to_excel(tmp_path / "data.xlsx", index=False)
    undate(tmp_path / "data.xlsx")
    assert list(read(tmp_path / "data.xlsx", decimal=",").table.values[1:, 0]) == [1.001, 0.125]


def test_one_error_counts_every_bad_cell(tmp_path):
    frame = CLEAN.astype(object)
    frame.loc[:8, "b"], frame.loc[20, "b"], frame.loc[[4, 9], "child"] = "oops", "12 kg", np.inf
    frame.loc[30, "y"] = "lost"
    with pytest.raises(InputError) as error:
        read(write(tmp_path, frame.to_csv(index=False)))
    for part in ("3 columns", "'12 kg' at data.csv, row 22", "10 such cells", "row 11", "'lost'"):
        assert part in str(error.value)
    with pytest.raises(InputError, match=r"row 38 has 6 cells; row 39.*9 such rows"):
        read(write(tmp_path, CSV + "a,1,2,3,4,5\n" * 9))


@pytest.mark.parametrize("form", ["({})", "{}-", "(${})", "$({})"])
def test_negatives_as_accounts_write_them(form, tmp_path):
    amounts = np.linspace(-2500, 2000, 36).round(2)
    plain = "${}" if "$" in form else "{}"
    cells = [(form if x < 0 else plain).format(f"{abs(x):,.2f}") for x in amounts]
    study = read(write(tmp_path, CLEAN.assign(b=cells).to_csv(index=False)))
    np.testing.assert_array_equal(column(study, "b")[1], amounts)
    assert "20 cell(s)" in notes(study)


@pytest.mark.parametrize(
    "values", [("1+", "1-", "2+"), ("(1)", "(2)", "(3)"), ("<20", "20-", "30-")]
)
def test_grades_and_labels_are_no_negatives(values, tmp_path):
    study = read(write(tmp_path, CLEAN.assign(arm=values * 12).to_csv(index=False)))
    assert set(column(study, "arm")[0].levels) == set(values)


@pytest.mark.parametrize("name", ["arm", "site"])
def test_values_that_look_alike_are_remarked(name, tmp_path):
    wide = "".join(chr(ord(letter) + 0xFEE0) for letter in "low")
    frame = CLEAN.assign(**{name: ["low", "low.", wide] * 12})
    assert f"'low', 'low.', '{wide}' look alike" in notes(read(write(tmp_path, frame.to_csv())))


def test_a_time_stays_on_its_own_day(tmp_path):
    frame = CLEAN.assign(day=["2024-03-31T23:30:00-05:00", "2024-04-01T00:30:00+02:00"] * 18)
    path = write(tmp_path, frame.to_csv(index=False))
    assert list(read(path, environment=None, split_on="day", split_at="2024-04-01").codes[:2]) == [
        0,
        1,
    ]
