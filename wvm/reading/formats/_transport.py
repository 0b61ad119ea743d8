"""A SAS transport file may hold several data sets, one after another in records of 80 bytes."""

import mmap
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from wvm.data.tables.scratch import needing_room
from wvm.errors import InputError, listed, suggestion
from wvm.reading.bytes.stream import CHUNK

_RECORD = 80
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8)  HEADER RECORD!{7}")


@contextmanager
def one_data_set(path: Path, source: str, wanted: str | None) -> Iterator[Path]:
    """Yield a file that holds only the wanted data set. The parser would read on into the next."""
    size = path.stat().st_size
    if size % _RECORD:
        raise InputError(f"{source} is a SAS transport file that is cut short. Copy it again.")
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        found = [(one.start(), one[1]) for one in _MEMBER.finditer(data)]
        starts = [start for start, _ in found if start % _RECORD == 0]
        if len(starts) < 2:
            yield path
            return
        # The name follows two header records and the word SAS. Version 8 allows a longer one.
        length = 8 if found[0][1] == b"ER" else 32
        names = [data[at + 168 : at + 168 + length].decode("latin-1").strip() for at in starts]
        chosen = _choose(source, names, wanted)
        start, end = starts[chosen], [*starts, size][chosen + 1]
        with tempfile.TemporaryDirectory(prefix="wvm-") as folder:
            alone = Path(folder, "alone.xpt")
            with needing_room(f"A data set of {source} must be copied"), alone.open("wb") as copy:
                copy.write(data[: starts[0]])
                for at in range(start, end, CHUNK):
                    copy.write(data[at : min(at + CHUNK, end)])
            yield alone


def _choose(source: str, names: list[str], wanted: str | None) -> int:
    if wanted is None:
        raise InputError(
            f"{source} holds several data sets: {listed(names)}. Choose one with 'sheet' (--sheet)."
        )
    options = {str(position + 1): position for position in range(len(names))}
    options |= {name.casefold(): position for position, name in enumerate(names)}
    if wanted.casefold() not in options:
        raise InputError(f"{source} has no data set '{wanted}'. {suggestion(wanted, names)}")
    return options[wanted.casefold()]
