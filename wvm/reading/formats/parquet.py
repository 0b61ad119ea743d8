"""Parquet."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from wvm.errors import InputError
from wvm.reading.frames import frame_sheet
from wvm.reading.sheet import Sheet, require_within_limits
from wvm.settings import Settings

SIGNATURES = (b"PAR1",)


def read(path: Path, source: str, settings: Settings) -> Sheet:
    from pyarrow.parquet import ParquetFile

    try:
        with path.open("rb") as file:
            parquet = ParquetFile(file)
            require_within_limits(source, parquet.metadata.num_rows, parquet.metadata.num_columns)
            frame = parquet.read().to_pandas(ignore_metadata=True, date_as_object=False)
    except pa.ArrowException as error:
        raise InputError(
            f"{source} is not a whole Parquet file ({error}). Save it again."
        ) from None
    frame.columns = frame.columns.str.strip()
    index = [name for name in frame.columns if name.startswith("__index_level_")]
    sheet = frame_sheet(source, frame.drop(columns=index), np.arange(1, len(frame) + 1))
    if index:
        sheet.notes.append("the unnamed pandas index is skipped")
    return sheet
