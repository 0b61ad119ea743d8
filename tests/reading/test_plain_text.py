"""Arrow splits the plain parts of a text. The sheet must be the one that rows alone would give."""

import numpy as np
import pytest

from tests.tables import write
from wvm.errors import InputError
from wvm.reading.formats import read_sheet, text
from wvm.settings import Settings

ODD_ROWS = [
    *("", ",,", " ,\u00a0,\t", "a remark,,", ",7,", "a,1", "a,1,2,", "a,1,2,3", ",1,2", "a, 1,2"),
    *('"a,b",1,2', '"a""b","",2', ' "a,b",1,2', '"a"b,1,2', 'a"b,1,2', '"a\nb",1,2', '"a,1,2'),
    *('"a\n\n\nb",1,2', 'a,1,"2', '" a",1,2', "\ufeffa,1,2", "é,NA,null", "a\\,1,2", "#a,1,2"),
    *("Total,1,2", " ,Mean,2", "N,1,2", "Total,1,2\nSD,3,4", "a,1,2\rb,3,4", "a\x1c,1,2"),
    "a" * 140_000 + ",1,2",
]


def outcome(path, **given):
    try:
        sheet = read_sheet(path, path.name, Settings(**given), None)
    except InputError as error:
        return str(error)
    cells = {name: column.to_pylist() for name, column in sheet.columns.items()}
    return cells, sheet.lines.tolist(), sheet.notes, sheet.faults


def assert_both_ways_agree(path, monkeypatch, size, **given):
    with monkeypatch.context() as patch:
        patch.setattr(text, "_BLOCK_CHARACTERS", size)
        quick = outcome(path, **given)
        patch.setattr(text, "_MOST_BLOCK_COLUMNS", 0)
        assert quick == outcome(path, **given)


def plain_rows(count):
    return [f"{'ab'[row % 2]},{row},{row % 7}.5" for row in range(count)]


@pytest.mark.parametrize("odd", ODD_ROWS, ids=lambda row: ascii(row[:16]))
def test_an_odd_row_anywhere(odd, tmp_path, monkeypatch):
    for place, end, size in (
        (199, "\n", 50),
        (230, "\n", 1),
        (230, "", 9999),
        (260, "", 50),
        (260, "\n", 9999),
    ):
        rows = plain_rows(260)
        rows.insert(place, odd)
        path = write(tmp_path, "\n".join(["site,x,y", *rows]) + end)
        assert_both_ways_agree(path, monkeypatch, size)


@pytest.mark.parametrize("seed", range(30))
def test_several_odd_rows_in_any_dialect(seed, tmp_path, monkeypatch):
    rng, rows = np.random.default_rng(seed), plain_rows(400)
    for odd in rng.choice(len(ODD_ROWS) - 1, 4):
        rows.insert(rng.integers(150, 440), ODD_ROWS[odd])
    text = "\n".join(["site,x,y", *rows]).replace(",", ",;\t|"[seed % 4])
    content = text.replace("\n", ("\n", "\r\n", "\r")[seed % 3]).encode(
        ("utf-8", "utf-16")[seed > 20]
    )
    given = {"header": "none"} if seed % 5 == 0 else {}
    assert_both_ways_agree(write(tmp_path, content), monkeypatch, rng.integers(1, 500), **given)


@pytest.mark.parametrize("quote", ["", '"'])
def test_plain_rows_are_not_taken_one_by_one(quote, tmp_path, monkeypatch):
    rows = [quote + row.replace(",", f"{quote},", 1) for row in plain_rows(1000)]
    taken, own = [], text.Records._rows
    monkeypatch.setattr(
        text.Records, "_rows", lambda *given: (taken.append(r) or r for r in own(*given))
    )
    monkeypatch.delattr(text.Block, "lines")
    cells, lines, *_ = outcome(write(tmp_path, "\n".join(["site,x,y", *rows])))
    assert cells["x"] == list(map(str, range(1000))) and lines == list(range(2, 1002))
    assert len(taken) == 200
