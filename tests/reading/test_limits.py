"""A table past the limits is refused before it is held."""

import re
import resource
import struct
from datetime import datetime

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import feather

from tests.helpers import run_wvm
from tests.reading.test_formats import WRITERS, write_as
from tests.tables import CSV, gzipped, read, undate, write, zipped
from wvm.errors import InputError
from wvm.reading import limits

ROWS = limits.MOST_ROWS + 1
MEMORY = 1_500_000_000  # of data, which includes the libraries' own


@pytest.mark.parametrize(
    ("limit", "unit"), [("MOST_ROWS", "rows"), ("MOST_COLUMNS", "columns"), ("MOST_CELLS", "cells")]
)
@pytest.mark.parametrize("form", [*WRITERS, "gzip"])
def test_every_reader_keeps_every_limit(form, limit, unit, tmp_path, monkeypatch):
    path = write(tmp_path, gzipped(CSV.encode()))
    if form in WRITERS:
        write_as(form, path)
    monkeypatch.setattr(limits, limit, 4)
    with pytest.raises(InputError, match=f"more than 4 {unit}"):
        read(path)


def repeated_gzip(path, start, block, times):
    path.write_bytes(gzipped(start) + gzipped(block) * times)


def zip_of_rows(path):
    path.write_bytes(zipped(**{"d.csv": b"site,y\n" + b"1,2\n" * ROWS}))


def far_corner(path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(path)
    undate(path)


def long_rds(path):
    start = b"X\n" + struct.pack(">4I", 3, 0x40300, 0x30500, 5) + b"UTF-8"
    start += struct.pack(">4I", 0x313, 9, 14, 25 * 2**20)
    repeated_gzip(path, start, bytes(2**23), 9 * 25)


def zeros(width):
    return pa.table(dict.fromkeys(map(str, range(width)), np.zeros(ROWS, np.int8)))


def cell_ranger_folder(path):
    path.mkdir()
    start = b"%%MatrixMarket matrix coordinate integer general\n30000 30000 900000000\n"
    repeated_gzip(path / "matrix.mtx.gz", start, b"1 1 1\n" * 10**6, 900)
    for name in ("features.tsv", "barcodes.tsv"):
        (path / name).write_text("name\n" * 30_000)


def cell_ranger_file(path):
    with h5py.File(path, "w") as file:
        file["matrix/shape"] = [30_000, 10 * ROWS]
        for name in ("data", "indices", "indptr", "barcodes"):
            file.create_dataset(f"matrix/{name}", (10 * ROWS,), "i8", chunks=True)


def mudata_file(path):
    with h5py.File(path, "w") as file:
        file.create_group("obs")
        file.create_dataset("mod/rna/X", (10**6, 30_000), "f4", chunks=True)


BOMBS = {
    "cell ranger's folder": cell_ranger_folder,
    "cell ranger's h5": cell_ranger_file,
    "mudata": mudata_file,
    "rows": lambda path: repeated_gzip(path, b"site,y\n", b"1,2\n" * 10**6, 900),
    "cells": lambda path: repeated_gzip(path, b"", (b"1," * 999 + b"1\n") * 1000, 900),
    "one line": lambda path: repeated_gzip(path, b"", b"a," * 10**6, 900),
    "zip": zip_of_rows,
    "xlsx": far_corner,
    "rds": long_rds,
    "parquet": lambda path: pq.write_table(zeros(4), path),
    "feather": lambda path: feather.write_feather(zeros(20), path),
    "stata": lambda path: pd.DataFrame({"y": np.zeros(ROWS, np.int8)}).to_stata(
        path, write_index=False, time_stamp=datetime(2020, 1, 1)
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", BOMBS)
def test_the_refusal_needs_little_memory(form, tmp_path):
    BOMBS[form](tmp_path / "big")

    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))

    done = run_wvm(tmp_path, "check", "big", "--target", "y", preexec_fn=cap)
    assert done.returncode == 2 and re.search("which is (past )?the limit", done.stderr), (
        done.stderr
    )
