"""Cells that are no measurements: codes, bounds and stars."""

import numpy as np
import pandas as pd
import pytest

from wvm.reading.arguments import from_arrays
from wvm.reading.missing_codes import suspected_codes
from wvm.regression.outcomes import outcome_of
from wvm.settings import Settings

RNG = np.random.default_rng(0)
RATING, AGE = RNG.integers(1, 6, 300), RNG.integers(18, 91, 300)
NORMAL = RNG.normal(5, 1.5, 300).round(2)


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        (NORMAL, [-999] * 5),
        (NORMAL, [-999]),
        (NORMAL, [-9] * 3),
        (NORMAL, [-999] * 3 + [9999] * 3),
        (NORMAL, [500] * 4),
        (RATING, [99] * 4),
        (RATING, [9] * 8),
        (RATING, [97, 98, 98, 99]),
        (RATING % 2, [9] * 5),
        (AGE, [-1] * 6),
        (RATING, [-1] * 5),
        (RATING, [8, 8, 9, 9]),
        (RNG.integers(1, 8, 300), [9] * 5),
        (NORMAL / 3 + 4, [-9] * 2),
        (AGE, [999.9] * 2),
    ],
)
def test_codes_are_noticed(values, codes):
    found = suspected_codes(np.append(values, [*codes, np.nan]))
    assert {code.value: code.count for code in found} == {c: codes.count(c) for c in codes}


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: np.where(rng.random(300) < 0.3, 0, rng.normal(50, 3, 300)),
        lambda rng: rng.lognormal(0, 1.5, 300).round(2).clip(0.05),
        lambda rng: rng.lognormal(2, 1.5, 300).round(),
        lambda rng: rng.poisson(rng.uniform(0.5, 4), 300),
        lambda rng: rng.choice([0, 1, 10, 100, 1000], 300),
        lambda rng: rng.choice([-1, 0, 1], 300),
        lambda rng: rng.choice([0, 1, 3, 9], 300),
        lambda rng: rng.normal(70, 15, 300).round().clip(max=99),
        lambda rng: rng.standard_t(2, 300).round(),
        lambda rng: np.log(rng.poisson(3, 300) + 1e-6),
    ],
)
def test_zeros_floors_ceilings_and_tails_are_no_codes(draw):
    alarms = [suspected_codes(1.0 * draw(np.random.default_rng(seed))) for seed in range(100)]
    assert sum(map(bool, alarms)) <= 3


def read(cells, **settings):
    count = len(cells)
    frame = pd.DataFrame({"x": cells})
    table, _, _ = from_arrays(frame, np.arange(count), [0] * count, Settings.parse(settings))
    return table, table.schema.columns[0], " ".join(table.schema.notes)


@pytest.mark.parametrize(
    ("cell", "bound"),
    [
        ("<0.05", 0.05),
        ("< LOD", 1.5),
        ("ND", 1.5),
        ("n.d.", 1.5),
        ("≤1", 1),
        (">1000", 1000),
        (">ULOQ", 4.5),
    ],
)
def test_a_censored_cell_holds_its_bound(cell, bound):
    table, column, _ = read(["1.5", "2.5", cell, "4.5"])
    assert (column.fault, list(table.censored(0))) == ("", [False, False, True, False])
    assert table.values[0, 2] == pytest.approx(bound)
    logged, _, _ = read(["1.5", "2.5", cell, "4.5"], log="x")
    assert list(logged.censored(0)) == [False, False, True, False]
    assert logged.values[0, 2] == pytest.approx(np.log(bound))


def test_bounds_follow_the_decimal_comma_and_age_bands_stay_categories():
    assert read(["1,5", "2,5", "<0,05"])[0].values[0, 2] == pytest.approx(0.05)
    assert read(["<18", "18-65", ">65"] * 3)[1].kind == "text"


def test_words_among_numbers_are_counted_and_can_be_named():
    cells = ["1", "2", "lost", "3", "lost", "4", "oops"]
    fault = read(cells)[1].fault
    assert "3 such cells" in fault and "missing_values" in fault and "can make false ones" in fault
    table, column, notes = read(cells, missing_values="lost,OOPS")
    assert (column.fault, np.isnan(table.values[0]).sum()) == ("", 3) and "3 cell(s)" in notes


def test_a_star_is_missing_with_a_note_unless_it_is_a_rating():
    for cells in (["yes", "no", "*"] * 3, ["1", "2.5", "*"] * 3):
        table, _, notes = read(cells)
        assert np.isnan(table.values[0]).sum() == 3
        assert "'*' is taken as missing in 3 cell(s)" in notes and "missing_values" in notes
    assert read(["*", "**", "***"] * 3)[1].levels == ("*", "**", "***")


def test_log_adds_one_where_there_are_zeros():
    np.testing.assert_allclose(read([0, 1, 9], log="x")[0].values[0], np.log([1, 2, 10]))


@pytest.mark.parametrize(
    ("values", "family"),
    [
        (RATING % 2 + 1, "binary"),
        (RNG.poisson(np.exp(RNG.normal(1, 0.7, 300))), "count"),
        (RATING, None),
        (AGE, None),
        (NORMAL, None),
    ],
)
def test_the_kind_of_target_is_detected(values, family):
    assert outcome_of("y", 1.0 * values, "auto").name == (family or "continuous")


@pytest.mark.parametrize("code", ["-999", "99", "unknown"])
def test_codes_among_words(code):
    (found,) = read(["m", "f", code] * 4)[1].codes
    assert (found.spelling, found.count) == (code, 4)
    assert read(["m", "f", code] * 4, missing_values=code)[1].levels == ("f", "m")
    assert read(["+", "-", "++"] * 4)[1].codes == ()


@pytest.mark.parametrize("settings", [{}, {"missing_values": -999}])
def test_a_code_is_never_taken_for_the_detection_limit(settings):
    table, _, _ = read(["1.5", "2", "2.5", "3", "ND", *["-999.0"] * 3], **settings)
    assert table.values[0, 4] == pytest.approx(1.5)


def test_a_mostly_censored_column_holds_numbers():
    assert read(["1.5", "2.5", *["<LOD", "ND", "<1"] * 4])[0].censored(0).sum() == 12
