"""A small clean table, and ways to write and read it."""

import gzip
import io
import re
import zipfile
from dataclasses import replace

import numpy as np

from tests.helpers import study_frame
from wvm.reading.load import load
from wvm.settings import Settings
from wvm.study.split import split

CLEAN = study_frame(rows=12, sites=3).round(4).rename(columns={"a": "größe µg"})
CLEAN["site"] = CLEAN.site.map({"s0": "Zürich", "s1": "NA", "s2": "None"})
CLEAN.loc[5, "b"] = np.nan
CSV = CLEAN.to_csv(index=False)
HEADER, *LINES = CSV.splitlines()

# Each pattern matches the time of writing in one format, and is paired with a fixed time.
FIXED_TIMES = {
    rb"(<dcterms:\w+ [^>]*>)[^<]+": rb"\g<1>2020-01-01T00:00:00Z",  # xlsx
    rb"[ \d]\d [A-Z][a-z]{2} \d{4} \d\d:\d\d": b"01 Jan 2020 00:00",  # Stata
    rb"\d\d [A-Z][a-z]{2} \d{4}:\d\d:\d\d": b"01 Jan 2000:00:00",  # SPSS
    rb"\d\d[A-Z]{3}\d\d:\d\d:\d\d:\d\d": b"01JAN20:00:00:00",  # SAS transport
}


def read(*paths, **given):
    settings = Settings.parse({"target": "y", "environment": "site"} | given)
    return split(load(list(paths), settings), settings)


def write(tmp_path, content, name="data.csv"):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return tmp_path / name


def gzipped(content):
    """Return the content as a gzip file that holds no time."""
    return gzip.compress(content, mtime=0)


def zipped(**members):
    """Return a zip file of the members, all dated 1980, which is ZipInfo's default."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def undated(content):
    """Return a file's bytes with a fixed time in place of the time of writing."""
    if content.startswith(b"\x1f\x8b"):
        return gzipped(gzip.decompress(content))
    if content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return zipped(**{name: undated(archive.read(name)) for name in archive.namelist()})
    for pattern, fixed in FIXED_TIMES.items():
        content = re.sub(pattern, fixed, content)
    return content


def undate(path):
    """Replace the time that a writer has stored in the file by a fixed one."""
    path.write_bytes(undated(path.read_bytes()))


def assert_clean(study):
    columns = study.table.schema.columns
    assert [column.name for column in columns] == list(CLEAN)
    assert [study.roles.environments[code] for code in study.codes] == list(CLEAN.site)
    np.testing.assert_array_equal(study.table.values[1:], CLEAN.iloc[:, 1:].T)


def notes(study):
    return " ".join(study.roles.warnings)


def column(study, name):
    position = study.table.schema.positions[name]
    return study.table.schema.columns[position], study.table.values[position]


def assert_same(study, other):
    """Assert that two studies hold the same columns, in whatever order."""
    assert study.table.schema.positions.keys() == other.table.schema.positions.keys()
    for name in study.table.schema.positions:
        # Only some formats can declare an order.
        assert replace(column(study, name)[0], order=()) == replace(
            column(other, name)[0], order=()
        )
        np.testing.assert_array_equal(column(study, name)[1], column(other, name)[1])
