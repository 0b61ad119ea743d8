"""The values of a table that is too large for memory. One column is read at a time."""

import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import IO

import numpy as np

from wvm.core.arrays import Floats
from wvm.data.tables import scratch


class ColumnsOnDisk:
    """These are indexed by column, as a (columns, rows) array is. Zeros take next to no room.

    A column's record is a bit for each row that is not zero, and then those rows' values. The file
    is read and not mapped, since mapped pages would count towards a job's memory.
    """

    def __init__(self, file: IO[bytes], starts: Sequence[int], rows: int) -> None:
        self._file, self._starts = file, list(starts)
        self.shape = len(starts), rows
        self.size = len(starts) * rows
        # Callers mostly ask for one column several times in a row.
        self._last: tuple[int, Floats] | None = None
        scratch.close_with(self, file)

    @classmethod
    def temporary(cls, columns: int, rows: int) -> "ColumnsOnDisk":
        """Return a table whose columns are all still to be set."""
        return cls(scratch.new_file(), [-1] * columns, rows)

    def __setitem__(self, position: int, values: Floats) -> None:
        filled = values != 0
        entries = np.asarray(values.take(np.flatnonzero(filled)), np.float64)
        self._starts[position] = scratch.append(self._file, np.packbits(filled), entries)
        self._last = None

    def __getitem__(self, position: int) -> Floats:
        if self._last is None or self._last[0] != position:
            rows = self.shape[1]
            self._file.seek(self._starts[position])
            bits = np.frombuffer(self._file.read(-(-rows // 8)), np.uint8)
            filled = np.flatnonzero(np.unpackbits(bits).view(bool))
            values = np.zeros(rows)
            values[filled] = np.frombuffer(self._file.read(8 * len(filled)))
            values.flags.writeable = False
            self._last = position, values
        return self._last[1]

    def save(self, file: IO[bytes]) -> None:
        """Write a .npy file of bytes: the records, where each starts, and the table's shape."""
        index = np.array([*self._starts, *self.shape], np.int64)
        size = self._file.seek(0, 2) + index.nbytes
        header = {"descr": "|u1", "fortran_order": False, "shape": (size,)}
        np.lib.format.write_array_header_1_0(file, header)
        self._file.seek(0)
        shutil.copyfileobj(self._file, file, 2**24)
        file.write(index.data)

    @classmethod
    def open(cls, path: str | Path) -> "ColumnsOnDisk":
        """Return the table that `save` wrote."""
        saved = np.load(path, mmap_mode="r")
        columns, rows = saved[-16:].view(np.int64).tolist()
        starts = saved[-16 - 8 * columns : -16].view(np.int64) + saved.offset
        return cls(Path(path).open("rb"), starts.tolist(), rows)
