"""Times of day and lengths of time that are written as text, as numbers of seconds."""

import re

import numpy as np

from wvm.core.arrays import Floats

_TIME = re.compile(
    r"(?i)(?:(?P<days>-?\d+) days?,? \+?)?(?P<minus>-)?(?P<hours>\d+):(?P<minutes>[0-5]\d)"
    r"(?::(?P<seconds>[0-5]\d(?:[.,]\d+)?))?(?: ?(?P<half>[ap])\.?m\.?)?"
)
_DOTTED = re.compile(r"([01]\d|2[0-3])\.([0-5]\d)\.([0-5]\d)")
# With so few values, 1:10 and 1:20 are more likely to be dilutions, or named slots, than a measure.
_MOST_RATIOS = 12


def looks_like_time(text: str) -> bool:
    return bool(_TIME.fullmatch(text) or _DOTTED.fullmatch(text))


def read_times(spellings: list[str]) -> Floats | None:
    """Return each spelling's seconds (NaN if it is no time), or None if these are not times.

    18.00.00 could also be a date. Such a column holds times only if some cell cannot be one.
    """
    dotted = [match for match in map(_DOTTED.fullmatch, spellings) if match]
    if dotted:
        undated = sum(match[1] == "00" or not 1 <= int(match[2]) <= 12 for match in dotted)
        if 2 * undated <= len(dotted):
            return None
        spellings = [text.replace(".", ":") for text in spellings]
    matches = list(map(_TIME.fullmatch, spellings))
    found = [match for match in matches if match]
    is_plain = any(match["seconds"] or match["half"] for match in found)
    if 2 * len(found) <= len(spellings) or not (is_plain or len(found) > _MOST_RATIOS):
        return None
    return np.array([_seconds(match) if match else np.nan for match in matches])


def _seconds(match: re.Match[str]) -> float:
    hours = int(match["hours"])
    if match["half"]:
        hours = hours % 12 + (12 if match["half"].lower() == "p" else 0)
    clock = (
        3600 * hours
        + 60 * int(match["minutes"])
        + float((match["seconds"] or "0").replace(",", "."))
    )
    return 86_400 * int(match["days"] or 0) + (-clock if match["minus"] else clock)
