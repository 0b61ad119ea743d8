"""Cells that give a bound instead of a number: <0.05, < LOD, ND, >1000."""

import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa

from wvm.core.arrays import Flags, Floats

_LIMIT = r"(l?lo[dq]|u?lo[dq]|[mi]?dl|ql|rl|limit|detection limit)"
_BELOW = re.compile(
    rf"(?i)(<=?|≤|below|less than)\s*({_LIMIT}|(?P<number>[-+.,\d][-+.,\de]*))"
    r"|n\.?d\.?|b\.?[dq]\.?l\.?|bl[oq]q?|blod|lo[dq]|lloq"
    r"|not detected|undetect(ed|able)|non-?detect"
)
_ABOVE = re.compile(
    rf"(?i)(>=?|≥|above|more than)\s*({_LIMIT}|(?P<number>[-+.,\d][-+.,\de]*))|aloq|uloq|tntc"
)
_TOP_CODED = re.compile(r"(?P<number>\d+) ?\+")


def is_bound(text: str) -> bool:
    return bool(_BELOW.fullmatch(text) or _ABOVE.fullmatch(text) or _TOP_CODED.fullmatch(text))


def bounds(cells: pa.Array, observed: Floats, read: Callable[[pa.Array], Floats]) -> Floats:
    """Return each cell's bound, or NaN if it gives none.

    A bound that is not stated as a number is taken to be the most extreme value observed.
    """
    encoded = cells.dictionary_encode()
    limits = np.full(len(encoded.dictionary), np.nan)
    for position, text in enumerate(encoded.dictionary.to_pylist()):
        high = observed.max()
        for pattern, extreme in ((_BELOW, observed.min()), (_ABOVE, high), (_TOP_CODED, high)):
            match = pattern.fullmatch(text)
            if match:
                stated = match["number"] and read(pa.array([match["number"]], cells.type))[0]
                limits[position] = stated if match["number"] else extreme
    return limits[np.asarray(encoded.indices)]


def mark(values: Floats, censored: Flags) -> tuple[float, ...]:
    """Return the distinct values of the censored cells, once they are marked.

    The cells are moved by the least step, in place, so that their values identify them.
    """
    values[censored] = np.nextafter(values[censored], np.inf)
    return tuple(np.unique(values[censored]).tolist())
