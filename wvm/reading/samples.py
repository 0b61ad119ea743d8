"""Read the file that the `samples` setting names."""

import re
from dataclasses import replace
from pathlib import Path

from wvm.errors import InputError
from wvm.reading.formats import read_table
from wvm.reading.sheet import Sheet
from wvm.settings import Settings


def read_samples(settings: Settings) -> Sheet:
    """Return the sample sheet. `sheet` and `header` serve it too, if it cannot be read without."""
    assert settings.samples
    path = Path(settings.samples).expanduser()
    own = Settings(
        encoding=settings.encoding,
        decimal=settings.decimal,
        sheet=settings.samples_sheet,
        header=settings.samples_header,
    )
    while True:
        try:
            return read_table(path, path.name, own)
        except InputError as error:
            text = str(error)
        if "'sheet'" in text and settings.sheet and not own.sheet:
            own = replace(own, sheet=settings.sheet)
        elif "header" in text and settings.header and not own.header:
            own = replace(own, header=settings.header)
        else:
            text = text.replace("'sheet' (--sheet)", "'samples_sheet' (--samples-sheet)")
            text = re.sub(r"(?<=')header(?=')|\bheader(?=: )", "samples_header", text)
            raise InputError(text.replace("Set 'separator'", "Save it with commas or tabs"))
