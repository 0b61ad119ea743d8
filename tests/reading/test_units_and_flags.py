"""Cells that hold more than a number: units, a reader's overflow, flags and wells."""

import numpy as np
import pandas as pd
import pytest

from tests.tables import column, notes, read, write
from wvm.errors import InputError

ROWS = 120
AMOUNTS = np.random.default_rng(0).uniform(600, 1400, ROWS).round(1)
BASE = pd.DataFrame({"site": np.arange(ROWS) % 3, "y": np.sin(np.arange(ROWS)).round(3)})


def with_cells(tmp_path, cells, sep=",", **settings):
    return read(write(tmp_path, BASE.assign(x=cells).to_csv(index=False, sep=sep)), **settings)


def written(usual, other, convert):
    """Return the amounts as text, with every third in the other unit."""
    return [
        f"{amount}{usual}" if row % 3 else f"{convert(amount):.12g}{other}"
        for row, amount in enumerate(AMOUNTS)
    ]


@pytest.mark.parametrize(
    ("usual", "other", "convert"),
    [
        (" MiB", " GiB", lambda v: v / 1024),
        ("ms", "s", lambda v: v / 1000),
        (" min", " hours", lambda v: v / 60),
        (" mg/dL", " g/l", lambda v: v / 100),
        (" µg", " ng", lambda v: v * 1000),
        (" °C", " °F", lambda v: v * 1.8 + 32),
        (" mm Hg", " mmHg", lambda v: v),
        (" W/m2", " W/m2", lambda v: v),
    ],
)
@pytest.mark.parametrize("mark", ".,")
def test_cells_with_units_are_numbers_in_the_commonest(usual, other, convert, mark, tmp_path):
    cells = [cell.replace(".", mark) for cell in written(usual, other, convert)]
    study = with_cells(tmp_path, cells, ";" if mark == "," else ",", before="*")
    np.testing.assert_allclose(column(study, "x")[1], AMOUNTS)
    assert 2 in study.roles.candidates and "without the unit" in notes(study)


@pytest.mark.parametrize(("usual", "other"), [(" kg", " m"), (" IU", " kat"), ("k", "")])
def test_units_that_cannot_be_equated_stop_the_run(usual, other, tmp_path):
    with pytest.raises(InputError, match=f"mostly in '{usual.strip()}', but has .* row 2"):
        with_cells(tmp_path, written(usual, other, float), before="*")


def test_gaps_zeros_bounds_and_codes_stand_among_units(tmp_path):
    cells = ["NA", "0", "<0.5 g", *["-999 g"] * 3, *(f"{v} mg" for v in AMOUNTS[6:])]
    study = with_cells(tmp_path, cells)
    described, values = column(study, "x")
    np.testing.assert_allclose(values[:3], [np.nan, 0, 500])
    assert described.censored == (values[2],)
    assert [(code.spelling, code.count) for code in described.codes] == [("-999", 3)]
    listed = with_cells(tmp_path, cells, missing_values="-999")
    assert np.isnan(column(listed, "x")[1][3:6]).all()


@pytest.mark.parametrize(
    ("spell", "kind"),
    [
        (lambda row: f"{row // 4}{'ABCD'[row % 4]}", "identifier"),
        (lambda row: f"{row:04}P", "identifier"),
        (lambda row: f"{row} {('Elm Street', 'High Road')[row % 2]}", "identifier"),
        (lambda row: f"{10 * (row % 4)} mg", "text"),
    ],
    ids=["seats", "padded", "addresses", "doses"],
)
def test_labels_that_end_in_letters_stay_labels(spell, kind, tmp_path):
    study = with_cells(tmp_path, list(map(spell, range(ROWS))), before="*")
    assert column(study, "x")[0].kind == kind


def long_table(usual, other, convert):
    abroad = BASE.site == 2
    x = BASE.assign(test="x", value=np.where(abroad, convert(AMOUNTS), AMOUNTS))
    x["unit"] = np.where(abroad, other, usual)
    y = BASE.assign(test="y", value=BASE.y, unit="/min")
    return pd.concat([x, y]).drop(columns="y").rename_axis("patient").reset_index()


@pytest.mark.parametrize("by_site", [False, True])
def test_a_long_tables_units_are_converted(by_site, tmp_path):
    long = long_table("degC", "degF", lambda v: v * 1.8 + 32)
    files = long.groupby("site") if by_site else [("all", long)]
    paths = [write(tmp_path, rows.to_csv(index=False), f"{name}.csv") for name, rows in files]
    study = read(*paths, names_from="test")
    patients = column(study, "patient")[1].astype(int)
    np.testing.assert_allclose(column(study, "x")[1], AMOUNTS[patients])
    assert "'degF' are converted to 'degC'" in notes(study)


def test_a_long_tables_unlike_units_are_refused_unless_standardised(tmp_path):
    long = long_table("mg/dL", "mmol/L", lambda v: v / 18)
    long = long.assign(standard=np.append(AMOUNTS, BASE.y), standard_unit="SI")
    path = write(tmp_path, long.drop(columns="standard").to_csv(index=False))
    with pytest.raises(InputError, match=r"mostly in 'mg/dL', but has 'mmol/L' at .* row 4"):
        read(path, names_from="test", values_from="value")
    long["standard_unit"] = long.test.map({"x": "mg/dL", "y": "/min"})
    path = write(tmp_path, long.drop(columns="value").to_csv(index=False))
    study = read(path, names_from="test", values_from="standard")
    np.testing.assert_array_equal(column(study, "x")[1], AMOUNTS)


@pytest.mark.parametrize(("word", "end"), [("OVER", max), ("OVRFLW", max), ("Under", min)])
def test_a_reading_out_of_range_is_censored(word, end, tmp_path):
    study = with_cells(tmp_path, [word] * 9 + list(AMOUNTS[9:]))
    assert study.table.censored(2).sum() == 9
    np.testing.assert_allclose(column(study, "x")[1][:9], end(AMOUNTS[9:]))


@pytest.mark.parametrize("categories", [(), "x"])
@pytest.mark.parametrize(
    "notations", ["False True 0 1 FALSE TRUE", "0 1 0 1 no yes", "F T 0.0 1.0 N Y"]
)
def test_flags_in_several_notations_are_two_values(notations, categories, tmp_path):
    study = with_cells(tmp_path, np.resize(notations.split(), ROWS), categories=categories)
    described, values = column(study, "x")
    assert described.levels == ("false", "true")
    np.testing.assert_array_equal(values, np.arange(ROWS) % 2)


@pytest.mark.parametrize("levels", [("N", "T"), ("No", "Yes"), ("maybe", "no", "true")])
def test_other_words_keep_their_spelling(levels, tmp_path):
    study = with_cells(tmp_path, np.resize(levels, ROWS), always_test="x")
    assert column(study, "x")[0].levels == levels


def test_wells_match_with_or_without_leading_zeros(tmp_path):
    wells = [(row, number) for row in "ABCDEFGHIJ" for number in range(1, 13)]
    data = BASE.assign(well=[f"{row}{number}" for row, number in wells])
    layout = pd.DataFrame({"well": [f"{row}{number:02}" for row, number in wells], "x": AMOUNTS})
    samples = write(tmp_path, layout[::-1].to_csv(index=False), "layout.csv")
    study = read(write(tmp_path, data.to_csv(index=False)), samples=samples)
    np.testing.assert_array_equal(column(study, "x")[1], AMOUNTS)
