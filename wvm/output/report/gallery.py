"""The figures of one report: embedded in the page, and kept for `figures/`."""

import re
from base64 import b64encode
from itertools import count
from unicodedata import normalize

from wvm.output.report.canvas import Canvas

_MOST_BYTES = 60  # Three such parts fit in any file system's names.


class Gallery:
    def __init__(self) -> None:
        self.pictures: dict[str, tuple[str, str]] = {}  # a file's name and text, by numbered name

    def add(self, numbered: str, canvas: Canvas, *shown: str) -> str:
        """Keep a figure, and return it as a data URL for an <img>, where no script can run.

        `shown` says what it shows, such as a target, a kind of figure and a predictor.
        """
        stem, picture = "_".join(map(_harmless, shown or [numbered])), canvas.svg()
        # Some file systems ignore case.
        taken = {name.casefold() for name, _ in self.pictures.values()}
        names = (f"{stem}.svg" if n == 1 else f"{stem}.{n}.svg" for n in count(1))
        name = next(name for name in names if name.casefold() not in taken)
        self.pictures[f"{numbered}.svg"] = name, picture
        return "data:image/svg+xml;base64," + b64encode(picture.encode()).decode()


def _harmless(text: str) -> str:
    """Return the text's letters and digits, in words that no path or shell reads as its own."""
    words = "-".join(re.findall(r"\w+", normalize("NFKC", text)))
    return words.encode()[:_MOST_BYTES].decode(errors="ignore") or "unnamed"
