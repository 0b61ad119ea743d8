"""Codes for "not measured": apply the `missing_values` setting, and spot likely codes like -999."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from wvm.arrays import Floats, Integers
from wvm.study.names import resolve
from wvm.study.table import Code

NO_CODES = "none"  # The setting age=none says that every value of that column is real.

# This matches -1, -9, 99, 998, 8888, 999.9, and the customs of well logs and 16-bit instruments.
_CODE_LIKE = re.compile(r"-[1-9]|-?(9+[0-9]?(\.9+)?|88+|77+|6666*)|-999\.25|-3276[78]|32767|65535")
_MISSING_WORDS = {"-", "--", "missing", "unknown", "not measured", "not recorded", "n.a."}
_MISSING_WORDS |= {"refused", "refusal", "don't know", "dont know", "no answer", "not asked"}
_MISSING_WORDS |= {"not applicable", "no opinion", "can't say", "not sure"}
_MOST_CODES_AT_ONE_END = 4  # For example, 96 to 99.
_LEAST_STEPS_APART = 4  # A code's gap is at least this many times its neighbours' spacing.
_LEAST_REPEATS = 3
_LEAST_OTHER_VALUES = 10  # An unusual code is suspected only beside this many distinct values.


def named_codes(given: Sequence[str], columns: Sequence[str]) -> dict[str, list[str]]:
    """Return each column's codes. `-999` applies to every column, and `age=99` to age."""
    everywhere: list[str] = []
    by_column: dict[str, list[str]] = {}
    for entry in given:
        name, _, listing = entry.rpartition("=")
        codes = [code.strip() for code in listing.split(",") if code.strip()]
        for column in resolve([name], columns, "missing_values"):
            by_column.setdefault(column, []).extend(codes)
        if not name:
            everywhere += codes
    return {
        column: [NO_CODES]
        if by_column.get(column) == [NO_CODES]
        else everywhere + by_column.get(column, [])
        for column in columns
    }


def as_numbers(codes: Sequence[str]) -> list[float]:
    """Return the codes that are numerals, as floats."""
    return [float(code) for code in codes if re.fullmatch(r"[+-]?\d+(\.\d*)?(e[+-]?\d+)?", code)]


def suspected_codes(values: Floats) -> tuple[Code, ...]:
    """Return the repeated values that lie apart from the rest, at either end."""
    filled = values[np.isfinite(values)]
    if not len(filled) or not any(map(_could_be_code, (filled.min(), filled.max()))):
        return ()
    distinct, counts = np.unique(filled, return_counts=True)
    found: list[Code] = []
    # Each end is examined twice, as a code at one end widens the range that judges the other.
    for _ in range(4):
        count = _count_leading_codes(distinct, counts)
        pairs = zip(distinct[:count].tolist(), counts[:count].tolist(), strict=True)
        found += [Code(value, cells, f"{value:.15g}") for value, cells in pairs]
        distinct, counts = distinct[count:][::-1], counts[count:][::-1]
    return tuple(sorted(found, key=lambda code: code.value))


def codes_seen_elsewhere(values: Floats, codes: Iterable[float]) -> list[Code]:
    """Return the codes, suspected in other columns, that also stand out in this column.

    A file tends to use the same codes throughout, so weaker evidence will do: the value may lie a
    few steps beyond the other values, or occur far more often than any of them.
    """
    present = [code for code in codes if (values == code).any()]
    if not present:
        return []
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    others = ~np.isin(distinct, present)
    rest, found = distinct[others], []
    for code in present if len(rest) > 1 else ():
        outermost = rest[:6] if code < rest[0] else rest[-6:]
        gap, cells = max(rest[0] - code, code - rest[-1]), int(counts[distinct == code][0])
        apart = gap >= _LEAST_STEPS_APART * np.median(np.diff(outermost)) or code < 0 < rest[0]
        piled_up = (
            len(rest) >= _LEAST_OTHER_VALUES and cells >= 2 * _LEAST_REPEATS * counts[others].max()
        )
        if apart or piled_up:
            found.append(Code(code, cells, f"{code:.15g}"))
    return found


def suspected_words(levels: Sequence[str], values: Floats) -> tuple[Code, ...]:
    """Return the levels that may mean not measured: "unknown", a dash, or a code-like number."""
    numerals = {level for level in levels if as_numbers([level])}
    odd = {level for level in levels if level.lower() in _MISSING_WORDS and "+" not in levels}
    if all(_CODE_LIKE.fullmatch(level) for level in numerals):
        odd |= numerals
    if len(levels) - len(odd) < 2:
        return ()
    return tuple(
        Code(n, int((values == n).sum()), level) for n, level in enumerate(levels) if level in odd
    )


def _could_be_code(value: float) -> bool:
    return value != 0 and (value % 1 == 0 or _looks_like_a_code(value))


def _looks_like_a_code(value: float) -> bool:
    return bool(_CODE_LIKE.fullmatch(f"{value:.15g}"))


def _count_leading_codes(distinct: Floats, counts: Integers) -> int:
    """Return how many of the first distinct values are codes. The values may rise or fall."""
    for count in range(min(_MOST_CODES_AT_ONE_END, len(distinct) - 2), 0, -1):
        outer, rest = distinct[:count], distinct[count:]
        gap, repeated = abs(rest[0] - outer[-1]), counts[:count].sum() >= _LEAST_REPEATS
        beyond = gap > abs(rest[-1] - rest[0])
        if outer[0] == 9 and set(outer) <= {7, 8, 9}:  # These are codes only on a rating scale.
            scale = bool((np.abs(np.diff(rest)) == 1).all())
            if scale and repeated and gap >= (2 if rest.min() == 1 else _LEAST_STEPS_APART):
                return count
        elif all(map(_looks_like_a_code, outer)):
            step, signed = np.median(np.abs(np.diff(rest[:6]))), outer.max() < 0 <= rest.min()
            blatant = beyond and (abs(outer).min() >= 99 or signed or counts[:count].sum() > 1)
            if gap >= (2 if signed else _LEAST_STEPS_APART) * step and (repeated or blatant):
                return count
        # Any other value must be plainly apart: doses of 1, 10 and 100 are no codes.
        elif count == 1 and _could_be_code(outer[0]) and len(rest) >= _LEAST_OTHER_VALUES:
            return int(repeated and beyond)
    return 0
