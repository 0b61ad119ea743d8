"""Parse text as numbers, with either decimal mark, or as censored values such as <0.05 and ND."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wvm.arrays import Flags, Floats

EXACT = 2**53  # Past this, a float skips whole numbers.
MISSING: tuple[str, ...] = (
    *("", "na", "n/a", "n.a.", "nan", "-nan", "null", "nat", "<na>", "#n/a", "#na", "\\n"),
    *("missing", ".", "..", "-", "--", "\u2013", "\u2014", "?"),
)
# Among words, these can be categories: a treatment called None.
MISSING_AMONG_NUMBERS = (*MISSING, "none", "nil", ":", "---", "...")

_SPACERS = " '\u2019"
_UNIT_SIGNS = "%$€£¥"
_NEGATIVE = rf"^(?:\( *([\d.,{_SPACERS}]*\d) *\)|([\d.,{_SPACERS}]*\d) ?-)$"
_FOOTNOTED = r"^([+-]?[\d.,]*\d)[*#†‡]{1,2}$"
_COULD_BE_NUMBER = r"(?i)^[^a-z]*(\d[^a-z]*e?|inf|infinity)[^a-z]*$"
_FIRST_CELLS = 1000
_MOST_GRADES_OR_BANDS = 25
_THREE_DIGITS = r"^[+-]?[1-9]\d{0,2}[MARK]\d{3}$"  # 1,234 may be a thousand or a bit over one.

_LIMIT = r"(l?lo[dq]|u?lo[dq]|[mi]?dl|ql|rl|limit|detection limit)"
_BELOW = re.compile(
    rf"(?i)(<=?|≤|below|less than)\s*({_LIMIT}|(?P<number>[-+.,\d][-+.,\de]*))"
    r"|n\.?d\.?|b\.?[dq]\.?l\.?|bl[oq]q?|blod|lo[dq]|lloq"
    r"|not detected|undetect(ed|able)|non-?detect|under([ -]?(flow|range))?"
)
_ABOVE = re.compile(
    rf"(?i)(>=?|≥|above|more than)\s*({_LIMIT}|(?P<number>[-+.,\d][-+.,\de]*))|aloq|uloq|tntc"
    r"|over([ -]?(flow|range|load))?|ovrflw|saturated"
)
_TOP_CODED = re.compile(r"(?P<number>\d+) ?\+")


@dataclass(frozen=True)
class Numbers:
    values: Floats  # NaN where a cell is missing or a word
    words: Flags  # the cells that are neither numbers nor missing
    ambiguous_row: int | None = None  # a cell that depends on the unknown decimal mark
    note: str = ""


def matches(text: pa.Array, pattern: str) -> Flags:
    """Return which cells match a regular expression anywhere."""
    return np.asarray(pc.match_substring_regex(text, pattern), bool)


def is_among(text: pa.Array, spellings: Iterable[str]) -> Flags:
    """Return which cells, ignoring case, are among the lower-case `spellings`."""
    wanted = pa.array(spellings, text.type)
    if len(text) > _FIRST_CELLS and 10 * len(text[:_FIRST_CELLS].unique()) < _FIRST_CELLS:
        # Where values recur, only the distinct ones need to be put in lower case.
        distinct = text.unique()
        found = distinct.filter(pc.is_in(pc.utf8_lower(distinct), wanted))
        return np.asarray(pc.is_in(text, found), bool) if found else np.zeros(len(text), bool)
    return np.asarray(pc.is_in(pc.utf8_lower(text), wanted), bool)


def marks_shown(text: pa.Array) -> set[str]:
    """Return the decimal marks that some cell cannot be read without."""
    text = _with_leading_minus(_without_unit_sign(text.slice(0, 5000))[0])[0]
    point, comma = (matches(text, _number_pattern(mark)) for mark in ".,")
    return {mark for mark, needed in ((".", point & ~comma), (",", comma & ~point)) if needed.any()}


def read_numbers(text: pa.Array, mark: str, doubtful: str) -> Numbers:
    """Return the text as numbers, with `mark` as the decimal mark.

    Three digits after a mark that is in `doubtful` make a cell ambiguous.
    """
    is_plain = mark == "." and "." not in doubtful
    if is_plain and (plainly := _cast(text)):
        return plainly
    missing = is_among(text, MISSING_AMONG_NUMBERS)
    if is_plain and (plainly := _cast(pc.if_else(missing, pa.scalar(None, text.type), text))):
        return plainly
    if not matches(text.unique(), _COULD_BE_NUMBER).any():
        return Numbers(np.full(len(text), np.nan), ~missing)
    text, footnotes = _without_footnote_marks(text)
    text, sign = _without_unit_sign(text)
    text, negatives = _with_leading_minus(text)
    ambiguous = matches(text, _THREE_DIGITS.replace("MARK", doubtful)) if doubtful else missing[:0]
    ambiguous_row = int(ambiguous.argmax()) if ambiguous.any() else None
    other = ".,".replace(mark, "")
    numeric = matches(text, _number_pattern(mark))
    grouped = numeric & matches(text, f"[{other}]")
    plain = pc.replace_substring_regex(text.filter(numeric), f"[{other}{_SPACERS}]", "")
    values = np.full(len(text), np.nan)
    values[numeric] = np.asarray(pc.cast(pc.replace_substring(plain, ",", "."), pa.float64()))
    note = f"the sign {sign} is ignored" if sign else ""
    if grouped.any() and ambiguous_row is None:
        row = int(grouped.argmax())
        note = f"'{text[row]}' is read as {values[row]:.15g} (if not, set 'decimal')"
    note = "; ".join(filter(None, [note, negatives, footnotes]))
    return Numbers(values, ~numeric & ~missing, ambiguous_row, note)


def _number_pattern(mark: str) -> str:
    other = ".,".replace(mark, "")
    whole = rf"(\d+|[1-9]\d{{0,2}}([{other}{_SPACERS}]\d{{3}})+)"
    return rf"(?i)^[+-]?(({whole}([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?|inf|infinity)$"


def _cast(text: pa.Array) -> Numbers | None:
    """Return the numbers if Arrow can read every cell."""
    try:
        # Arrow is slow to fail on many cells, so a few are tried first.
        pc.cast(text[:_FIRST_CELLS], pa.float64())
        values = np.asarray(pc.cast(text, pa.float64()).fill_null(np.nan))
    except pa.ArrowInvalid:
        return None
    return Numbers(values, np.zeros(len(values), bool))


def _with_leading_minus(text: pa.Array) -> tuple[pa.Array, str]:
    """Return the text with negatives such as (1.5) and 1.5- given a leading minus, and a note.

    Accountants write negatives this way, but 2- may be a grade and 20- an age band.
    """
    marked = matches(text, _NEGATIVE)
    if not marked.any():
        return text, ""
    if matches(text, r"\d\+$").any() or not _are_measurements(text):
        return text, ""
    plain = pc.replace_substring_regex(text, _NEGATIVE, r"-\1\2")
    return plain, f"{marked.sum():,} cell(s) such as '{text[marked.argmax()]}' are negative"


def _without_footnote_marks(text: pa.Array) -> tuple[pa.Array, str]:
    """Return the text with 19.1* as 19.1, and a note. Among few values, 5* may be a grade."""
    marked = matches(text, _FOOTNOTED)
    if not marked.any() or not _are_measurements(text):
        return text, ""
    note = (
        f"the marks on {marked.sum():,} number(s), such as '{text[marked.argmax()]}', are ignored"
    )
    return pc.replace_substring_regex(text, _FOOTNOTED, r"\1"), note


def _are_measurements(text: pa.Array) -> bool:
    """Return whether the cells have decimals, or vary too much to be grades or bands."""
    recurring = len(text.unique()) <= min(_MOST_GRADES_OR_BANDS, len(text) / 2)
    return not recurring or bool(matches(text, r"[.,]\d").any())


def _without_unit_sign(text: pa.Array) -> tuple[pa.Array, str]:
    """Return the text without a percent or currency sign that all numbers carry, and that sign.

    A typographic minus is made plain too.
    """
    text = pc.replace_substring(text, "\u2212", "-")
    digits = matches(text, r"\d")
    if digits.any() and matches(text, f"[{_UNIT_SIGNS}]").any():
        for sign in _UNIT_SIGNS:
            if matches(text, f"[{sign}]")[digits].all():
                padded = f"[{_SPACERS}]*[{sign}][{_SPACERS}]*"
                return pc.replace_substring_regex(text, padded, ""), sign
    return text, ""


def is_bound(text: str) -> bool:
    """Return whether the text is a censored value, such as <0.05, ND or 90+."""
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


def mark_censored(values: Floats, censored: Flags) -> tuple[float, ...]:
    """Mark the censored cells in place, and return their distinct values.

    Each moves up to the next float, so that its value tells it from a measurement at the bound.
    """
    values[censored] = np.nextafter(values[censored], np.inf)
    return tuple(np.unique(values[censored]).tolist())
