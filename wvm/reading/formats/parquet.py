"""Parquet: one file, or a folder of parts as Spark, Dask and Arrow write them."""

from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa

from wvm.errors import InputError, listed
from wvm.reading.frames import arrow_sheet, reporting_damage
from wvm.reading.limits import require_within_limits
from wvm.reading.numbers import matches
from wvm.reading.paths import parquet_parts
from wvm.reading.sheet import Sheet
from wvm.reading.streams import Stream
from wvm.settings import Settings

SIGNATURE = rb"PAR1[\0-\x08\x0e-\x1f]"  # A text file may start with a gene called PAR1.

_NO_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def read(stream: Stream, settings: Settings) -> Sheet:
    with stream.on_disk() as path:
        return arrow_sheet(stream.source, _tables(stream.source, {stream.source: path})[0])


def read_folder(folder: Path, source: str) -> Sheet:
    """Return the folder's parts as one sheet. A subfolder site=a gives a column `site`."""
    if (folder / "_delta_log").exists():
        raise InputError(
            f"{source} is a Delta Lake table, with deleted rows. Export it as Parquet."
        )
    paths = {f"{source}/{path.relative_to(folder)}": path for path in parquet_parts(folder)}
    tables, keys = _tables(source, paths), set()
    for position, path in enumerate(paths.values()):
        pairs = (name.partition("=") for name in path.relative_to(folder).parts[:-1] if "=" in name)
        for key, _, value in pairs:
            table, text = tables[position], unquote(value).replace(_NO_PARTITION, "")
            if unquote(key) not in table.column_names:
                keys.add(unquote(key))
                tables[position] = table.append_column(unquote(key), pa.repeat(text, len(table)))
    for name, table in zip(paths, tables, strict=True):
        differing = set(table.column_names) ^ set(tables[0].column_names)
        if differing:
            raise InputError(
                f"{name} and {next(iter(paths))} differ in the column(s) "
                f"{listed(sorted(differing))}. Keep only one table's parts in the folder."
            )
    try:
        joined = pa.concat_tables(tables, promote_options="permissive")
    except pa.ArrowException as error:
        raise InputError(f"The parts of {source} differ ({error}). Save them alike.") from None
    sheet = arrow_sheet(source, joined)
    sheet.untyped = {key for key in keys if not matches(joined[key], r"^0\d").any()}
    return sheet


def _tables(source: str, paths: dict[str, Path]) -> list[pa.Table]:
    """Return each file's table, once the metadata show that their total is within the limits."""
    from pyarrow.parquet import ParquetFile

    rows, tables = 0, []
    for name, path in paths.items():
        with reporting_damage(name, "Parquet"), path.open("rb") as file:
            described = ParquetFile(file).metadata
        rows += described.num_rows
        require_within_limits(source, rows, described.num_columns)
    for name, path in paths.items():
        with reporting_damage(name, "Parquet"), path.open("rb") as file:
            tables.append(ParquetFile(file).read())
    return tables
