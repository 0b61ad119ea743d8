"""Feather, which is Arrow's own file format."""

import pyarrow as pa

from wvm.reading.frames import arrow_sheet, reporting_damage
from wvm.reading.limits import require_within_limits
from wvm.reading.sheet import Sheet
from wvm.reading.streams import Stream
from wvm.settings import Settings

SIGNATURE = rb"ARROW1\0|FEA1\0{4}"


def read(stream: Stream, settings: Settings) -> Sheet:
    from pyarrow import dataset, feather

    with (
        stream.on_disk() as path,
        reporting_damage(stream.source, "Feather"),
        pa.memory_map(str(path)) as file,
    ):
        if stream.start.startswith(b"ARROW1"):  # Version 1 is uncompressed, so it needs no check.
            described = dataset.IpcFileFormat().make_fragment(file)
            width = len(described.physical_schema)
            require_within_limits(stream.source, described.count_rows(), width)
        table = feather.read_table(file)
        require_within_limits(stream.source, *table.shape)
        return arrow_sheet(stream.source, table)
