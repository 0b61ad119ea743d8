"""The figures of one report: embedded in the page, and kept for `figures/`."""

import re
from base64 import b64encode
from pathlib import Path

from wvm.atomic import atomic_write
from wvm.output.report.canvas import Canvas

# Every name that a figure can have, so that a later run removes these and nothing of the user's.
_OWN_NAME = re.compile(
    r"(target-\d+-(effects|(why|sites|dose)-\d+|link-\d+-[a-z]+|statistics|environments|gaps)"
    r"|controls|map|network)\.svg"
)


class Gallery:
    def __init__(self) -> None:
        self._files: dict[str, str] = {}

    def add(self, name: str, canvas: Canvas) -> str:
        """Keep a figure, and return it as a data URL for an <img>, where no script can run."""
        assert _OWN_NAME.fullmatch(f"{name}.svg"), name
        picture = self._files[f"{name}.svg"] = canvas.svg()
        return "data:image/svg+xml;base64," + b64encode(picture.encode()).decode()

    def write(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        for earlier in folder.iterdir():
            if _OWN_NAME.fullmatch(earlier.name) and earlier.name not in self._files:
                earlier.unlink()
        for name, picture in self._files.items():
            with atomic_write(folder / name) as file:
                file.write(picture)
