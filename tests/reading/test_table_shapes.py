"""Headers, totals, matrices with a sample sheet, and long tables."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import run_wvm, study_frame
from tests.tables import (
    CLEAN,
    CSV,
    HEADER,
    LINES,
    assert_clean,
    assert_same,
    column,
    notes,
    read,
    write,
)
from wvm.errors import InputError

NAMED = CLEAN.assign(sample=[f"{n}-L" for n in range(36)])
MATRIX = NAMED.set_index("sample").drop(columns="site").T.rename_axis(columns=None)
LONG = NAMED.melt(["sample", "site"], var_name="assay")


@pytest.mark.parametrize(
    "frame",
    [
        CLEAN,
        CLEAN.assign(site=np.repeat([1, 2, 3], 12)),
        NAMED,
        CLEAN.round().fillna(0)[5:],
        CLEAN.assign(b=["<0.1", *CLEAN.b[1:]]),
        CLEAN.assign(site=["rare one", *CLEAN.site[1:]]),
    ],
)
def test_a_missing_header_costs_no_row(frame, tmp_path):
    path = write(tmp_path, frame.to_csv(index=False, header=False, sep="\t"))
    with pytest.raises(InputError, match=r"no header: row 1.*header: none"):
        read(path)
    study = read(path, header="none", target=5, environment=1)
    np.testing.assert_array_equal(column(study, "5")[1], frame.y)


@pytest.mark.parametrize(
    "names", [range(5), ["site", 0.5, 1.0, 2.5, 4], ["1", 2001, 2002, 2003, 2004]]
)
def test_numbers_can_be_names(names, tmp_path):
    path = write(tmp_path, CLEAN.to_csv(index=False, header=list(map(str, names))))
    assert len(read(path, target=names[4], environment=names[0]).codes) == 36


def test_header_names_the_row(tmp_path):
    path = write(tmp_path, "a;b\nv,w,x,y,z\n\n" + CSV)
    assert_clean(read(path, header=4))
    with pytest.raises(InputError, match=r"row 3 of data\.csv is empty"):
        read(path, header=3)


@pytest.mark.parametrize(
    "extra",
    [
        ["site,How tall?,How old?,How many?,How well?"],
        ["site,1. Height,2. Age,3. Kin,4. Mood", ",".join(['"{""ImportId"":""Q""}"'] * 5)],
        ["place,height,age,kin,mood", ",cm,years,n,points"],
    ],
)
@pytest.mark.parametrize("header", [None, 1])
def test_a_surveys_further_header_rows_are_skipped(extra, header, tmp_path):
    if extra[0].startswith("site,How"):
        extra = [extra[0].replace("site", "Where?")]
    study = read(write(tmp_path, "\n".join([HEADER, *extra, *LINES])), header=header)
    assert_clean(study)
    assert "further header rows" in notes(study)


@pytest.mark.parametrize(
    ("rows", "names"),
    [
        (
            ["site,Rate,,,y", ",speed,price,taste,Response"],
            ["speed", "price", "taste"],
        ),
        ([",Before,,After,", "site,mass,age,mass,y"], ["Before mass", "age", "After mass"]),
    ],
)
def test_names_that_span_two_rows_are_joined(rows, names, tmp_path):
    study = read(write(tmp_path, "\n".join([*rows, *LINES])))
    assert list(study.table.schema.positions) == ["site", *names, "y"]
    assert len(study.codes) == 36


def summary(frame, how="sum", label=""):
    return frame.drop(columns="site").agg([how]).round(3).assign(site=label)


@pytest.mark.parametrize(
    "parts",
    [
        [CLEAN, summary(CLEAN)],
        [CLEAN, summary(CLEAN, label="Summe"), summary(CLEAN, "mean"), summary(CLEAN, "std")],
        [CLEAN[:0], summary(CLEAN, label="All"), CLEAN],
        [
            CLEAN[:0],
            *(p for n in (0, 12, 24) for p in (summary(CLEAN[n : n + 12]), CLEAN[n : n + 12])),
        ],
        [CLEAN, summary(CLEAN).assign(b=np.nan, child=np.nan)],
        [
            *(p for n in (0, 12, 24) for p in (CLEAN[n : n + 12], summary(CLEAN[n : n + 12]))),
            summary(CLEAN),
        ],
    ],
)
def test_rows_of_sums_are_told_by_their_numbers(parts, tmp_path):
    study = read(write(tmp_path, pd.concat(parts).to_csv(index=False)))
    assert_clean(study)
    assert "sums or means" in notes(study)


def with_mirror_and_centre(half):
    return np.vstack([half, -half, np.zeros(half.shape[1])])


@pytest.mark.parametrize("kind", ["normal", "rounded", "sparse", "counts", "ticks", "design"])
def test_ordinary_rows_are_no_sums(kind, tmp_path):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        shape = rng.integers(20, 300), rng.integers(2, 8)
        values = {
            "normal": rng.normal(size=shape),
            "rounded": rng.normal(size=shape).round(1),
            "sparse": rng.poisson(0.1, shape),
            "counts": rng.negative_binomial(0.3, 0.02, shape),
            "ticks": rng.integers(0, 2, shape),
            "design": with_mirror_and_centre(rng.choice([-1, 1], shape)),
        }[kind]
        frame = pd.DataFrame(values).add_prefix("x").assign(site="a")
        frame["y"] = frame.x0 if kind != "design" else rng.normal(size=len(frame))
        assert len(read(write(tmp_path, frame.to_csv(index=False))).codes) == len(frame)


@pytest.mark.parametrize("form", ["named", "unnamed", "r", "parquet", "rows"])
def test_a_matrix_and_its_sample_sheet(form, tmp_path):
    sheet = write(tmp_path, NAMED[["sample", "site"]][::-1].to_csv(index=False, sep=";"), "s.csv")
    text = {
        "named": MATRIX.to_csv(index_label="gene"),
        "r": MATRIX.rename(columns=lambda n: "X" + n.replace("-", ".")).to_csv(index_label=False),
        "rows": NAMED.drop(columns="site").to_csv(index=False),
    }
    path = write(tmp_path, text.get(form, MATRIX.to_csv()))
    if form == "parquet":
        MATRIX.to_parquet(path)
    clean = read(write(tmp_path, NAMED.to_csv(index=False), "clean.csv"))
    assert_same(read(path, samples=sheet), clean)


def test_samples_that_fail_to_match_are_counted_and_named(tmp_path):
    path = write(tmp_path, MATRIX.iloc[:, 1:].to_csv())
    sheet = write(tmp_path, NAMED[["sample", "site"]][:-2].to_csv(index=False), "s.csv")
    study = read(path, samples=sheet)
    assert len(study.codes) == 33
    assert "2 column(s) match no sample and are left out: '34-L', '35-L'" in notes(study)
    assert "1 sample(s) of s.csv are not in the data: '0-L'" in notes(study)
    write(tmp_path, sheet.read_text() + "7-L,Bern\n", "s.csv")
    with pytest.raises(InputError, match=r"more than once.*'7-L'"):
        read(path, samples=sheet)
    write(tmp_path, "sample,site\nu,a\nv,b\n", "s.csv")
    with pytest.raises(InputError, match="share no identifiers"):
        read(path, samples=sheet)


@pytest.mark.parametrize(
    "long",
    [
        LONG,
        LONG.dropna(),
        LONG.assign(unit=LONG.assay.str[:1], line=range(len(LONG))),
        LONG.assign(flag=np.where(np.arange(len(LONG)) % 7, "", "rerun")),
    ],
)
def test_a_long_table_is_widened(long, tmp_path):
    clean = read(write(tmp_path, NAMED.to_csv(index=False), "clean.csv"))
    path = write(tmp_path, long.to_csv(index=False))
    assert_same(read(path, names_from="assay"), clean)
    assert_same(read(path, names_from="assay", values_from="value"), clean)


def test_faults_in_a_long_table_name_its_rows(tmp_path):
    path = write(tmp_path, pd.concat([LONG, LONG[3:5]]).to_csv(index=False))
    with pytest.raises(InputError, match=r"2 key\(s\) are repeated.*'3-L'.*rows 5 and 146"):
        read(path, names_from="assay")
    long = LONG.astype(object)
    long.loc[40, "value"] = "oops"
    with pytest.raises(InputError, match=r"'b' holds numbers, but has 'oops' at data.csv, row 42"):
        read(write(tmp_path, long.to_csv(index=False)), names_from="assay")


@pytest.mark.parametrize("command", ["check", "run"])
@pytest.mark.parametrize(("table", "hint"), [(MATRIX, "--samples"), (LONG, "names_from: assay")])
def test_a_target_that_is_no_column_gets_the_setting(command, table, hint, tmp_path):
    table.to_csv(tmp_path / "d.csv")
    done = run_wvm(tmp_path, command, "d.csv", "--target", "y", "--environment", "site")
    assert done.returncode == 2 and hint in done.stderr


@pytest.mark.parametrize(
    "flags",
    [
        ["--target", "total"],
        ["--target", "total,y"],
        ["--target", "a", "--exclude", "total", "--out", "d.csv/out"],
        ["--target", "a", "--exclude", "total", "--cores", "0"],
    ],
)
def test_check_fails_where_run_would(flags, tmp_path):
    study_frame(rows=20).eval("total = a + y").to_csv(tmp_path / "d.csv", index=False)
    assert run_wvm(tmp_path, "check", "d.csv", "--environment", "site", *flags).returncode == 2


def test_a_design_or_an_imputed_row_is_no_summary(tmp_path):
    steps = np.tile(np.repeat([10, 50, 100], 5), 3)
    frame = pd.DataFrame({"site": np.repeat([*"abc"], 15), "dose": steps, "volume": 0.4 * steps})
    assert len(read(write(tmp_path, frame.assign(y=steps[::-1] + 1).to_csv())).codes) == 45
    imputed = pd.concat([CLEAN, summary(CLEAN, "mean", label="None")])
    assert len(read(write(tmp_path, imputed.to_csv(index=False))).codes) == 37


def test_a_survey_of_words_alone(tmp_path):
    rows = ["site,Q1,y", "Which site?,How much?,Would you?", *["a,much,yes", "b,none,no"] * 12]
    assert column(read(write(tmp_path, "\n".join(rows))), "y")[0].levels == ("no", "yes")


def test_row_numbers_never_beat_identifiers(tmp_path):
    path = write(tmp_path, NAMED.drop(columns="site").assign(No=range(36)).to_csv())
    sheet = NAMED[["sample", "site"]][::-1].assign(No=range(36)).replace({"35-L": "lost"})
    study = read(path, samples=write(tmp_path, sheet.to_csv(), "s.csv"), exclude="No")
    assert [study.roles.environments[code] for code in study.codes] == list(CLEAN.site[:35])


@pytest.mark.parametrize("label", ["", False])
def test_a_sample_sheet_of_row_names_and_one_column(label, tmp_path):
    sheet = write(tmp_path, NAMED.set_index("sample")[["site"]].to_csv(index_label=label), "s.csv")
    assert len(read(write(tmp_path, MATRIX.to_csv()), samples=sheet).codes) == 36


def test_a_flag_does_not_hide_a_repeated_key(tmp_path):
    flagged = LONG.assign(flag=np.random.default_rng(0).choice([*"NHL"], len(LONG)))
    path = write(tmp_path, pd.concat([flagged, flagged[:1].assign(flag="R")]).to_csv(index=False))
    with pytest.raises(InputError, match=r"1 key\(s\) are repeated"):
        read(path, names_from="assay")
