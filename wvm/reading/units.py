"""Measurements with units, such as 880 MiB: part the number from its unit, and convert to one unit.

Only the common units that have one meaning are converted. A general library of units would take C
for coulombs and F for farads.
"""

import re
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple
from unicodedata import normalize

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wvm.arrays import Floats
from wvm.reading.numbers import MISSING_AMONG_NUMBERS, is_among, matches

NO_UNIT = "no unit"  # It stands for a bare number among cells that have units.

_QUANTITY = (
    r"^(?P<number>[<>≤≥= ]*[-+\x{2212}]?[.,]?\d(?:[\d.,' ]*\d)?(?:[eE][-+]?\d+)?) *"
    r"(?P<unit>[\pL°℃℉%‰/](?:[\pL°%/·.^ ²³]|[23]\b)*)$"
)
_MOST_UNITS = 8  # With more endings than this, the cells are codes or addresses.


class _Unit(NamedTuple):
    """A unit, as a linear function: a value in it is `value * size + zero` in the `base` unit."""

    base: str
    size: float = 1.0
    zero: float = 0.0


_PREFIXES = {"p": 1e-12, "n": 1e-9, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "c": 1e-2, "d": 1e-1, "": 1}
_PREFIXES |= {"h": 1e2, "k": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
_METRIC = ("g", "m", "s", "L", "mol", "M", "W", "Wh", "J", "V", "Hz", "Pa", "bar", "B", "bps")
_SPELLINGS = {
    **{f"{p}{base}": _Unit(base, size) for p, size in _PREFIXES.items() for base in _METRIC},
    **{f"{p}l": _Unit("L", size) for p, size in _PREFIXES.items()},
    **{f"{p}iB": _Unit("B", 1024**power) for power, p in enumerate("KMGT", 1)},
    "lb lbs": _Unit("g", 453.59237),
    "sec secs second seconds": _Unit("s"),
    "min mins minute minutes": _Unit("s", 60),
    "h hr hrs hour hours": _Unit("s", 3600),
    "day days": _Unit("s", 86_400),
    "week weeks": _Unit("s", 604_800),
    "°C degC Cel Celsius celsius": _Unit("°C"),
    "°F degF [degF] Fahrenheit fahrenheit": _Unit("°C", 5 / 9, -160 / 9),
}
_KNOWN = {spelling: unit for names, unit in _SPELLINGS.items() for spelling in names.split()}


def _known(spelling: str) -> _Unit | None:
    """Return a known unit, or a ratio of two such as mg/dL."""
    above, slash, below = normalize("NFKC", spelling).replace(" ", "").partition("/")
    top, bottom = _KNOWN.get(above), _KNOWN.get(below)
    if top and bottom:
        return _Unit(f"{top.base}/{bottom.base}", top.size / bottom.size)
    return None if slash else top


def are_units(spellings: Collection[str]) -> bool:
    """Return whether most of these are known units. A single letter may be any label."""
    known = sum(len(spelling) > 1 and _known(spelling) is not None for spelling in spellings)
    return 2 * known > sum(map(bool, spellings))


def split_units(text: pa.Array) -> tuple[pa.Array, pa.Array] | None:
    """Return the cells without their units, and the units, or None if they are no measurements.

    Seats such as 12A and 14C are numbers with endings too. So cells with several endings are
    measurements only if the endings are known units, or if the numbers have fractions.
    """
    found = pc.extract_regex(text, _QUANTITY)
    has_unit = found.is_valid()
    if 2 * has_unit.true_count <= (~is_among(text, MISSING_AMONG_NUMBERS)).sum():
        return None
    numbers, units = (field.filter(has_unit) for field in found.flatten())
    endings = units.unique().to_pylist()
    if len(endings) > _MOST_UNITS or matches(numbers, r"^0\d").any():
        return None
    has_known = any(are_units([ending]) for ending in endings)
    if len(endings) > 1 and not has_known and not matches(numbers, r"[.,]\d").any():
        return None
    numbers, units = found.flatten()
    return pc.coalesce(numbers, text), units.fill_null(NO_UNIT)


def in_one_unit(values: Floats, units: pa.Array) -> tuple[Floats, str, dict[str, int]]:
    """Return the values in their commonest unit, that unit, and each other unit's first row.

    A value whose unit cannot be converted becomes NaN. An empty unit is taken to be the only one
    that is given, and a bare zero needs none.
    """
    encoded = units.dictionary_encode()
    spellings, codes = encoded.dictionary.to_pylist(), np.asarray(encoded.indices)
    counted = ~np.isnan(values) & ~((values == 0) & is_among(units, [NO_UNIT]))
    counts = Counter(dict(zip(spellings, np.bincount(codes, counted), strict=True)))
    stated = sorted((s for s in +counts if s), key=lambda s: (-counts[s], s))
    if len(stated) < 2:
        return values, "".join(stated), {}
    converted, first_rows, wanted = values.copy(), {}, _unit(stated[0])
    for spelling in (+counts).keys() - {stated[0]}:
        rows, given = counted & (codes == spellings.index(spelling)), _unit(spelling)
        first_rows[spelling] = int(rows.argmax())
        if given.base != wanted.base:
            converted[rows] = np.nan
        elif given != wanted:
            converted[rows] = (values[rows] * given.size + given.zero - wanted.zero) / wanted.size
    return converted, stated[0], dict(sorted(first_rows.items()))


def _unit(spelling: str) -> _Unit:
    """Return any unit. An unknown unit equals only itself, whatever its case, spacing or plural."""
    plain = re.sub(r"\s|(?<=\w{3})s$", "", spelling.casefold())
    return _known(spelling) or _Unit(f"unknown {plain}")
