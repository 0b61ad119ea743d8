"""How numbers, lists and names are written for a reader, alike in every output."""

from collections.abc import Iterable
from math import ceil, floor, isinf, log10

# A null distribution fitted to some tens of draws gives no reliable p-value below this.
LEAST_DRAWN_P_VALUE = 0.001
# On real data, a large-sample distribution gives no reliable p-value below this.
LEAST_P_VALUE = 0.0001
# The most environments in a figure, and the most targets whose figures a report holds.
MOST_DRAWN = 12


def number(value: float | None) -> str:
    """Return three significant digits, without an exponent for everyday sizes."""
    if value is None:
        return ""
    if isinf(value):
        return "∞" if value > 0 else "-∞"
    return f"{float(f'{value:.3g}'):,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"


def digits(value: float) -> str:
    """Return `number` with its trailing zeros, so that an estimate and its limits look alike."""
    return f"{value:#.3g}" if 1e-4 <= abs(value) < 99.95 else number(value)


def p_value(value: float | None, least: float = LEAST_P_VALUE) -> str:
    """Return a p-value, or the bound that it lies under."""
    if value is None:
        return ""
    if 0.995 <= value < 1:
        return "> 0.99"
    return f"< {least:g}" if value < least else f"{value:.2g}"


def p_equals(value: float, least: float = LEAST_DRAWN_P_VALUE) -> str:
    """Return "p = 0.02" or "p < 0.001"."""
    text = p_value(value, least)
    return f"p {text}" if text[0] in "<>" else f"p = {text}"


def percent(share: float) -> str:
    """Return a share in whole per cent, but never rounded up to all."""
    return "over 99%" if 0.995 <= share < 1 else f"{share:.0%}"


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def range_of(counts: Iterable[int]) -> str:
    """Return a count that may differ between targets, such as "590 to 602"."""
    every = list(counts)
    return f"{min(every):,}" if min(every) == max(every) else f"{min(every):,} to {max(every):,}"


def level(alpha: float) -> str:
    """Return an interval's level, such as "90%"."""
    return f"{100 - 100 * alpha:g}%"


def first_few(names: Iterable[str], most: int = 12, total: int | None = None) -> str:
    """Return a list as in "a, b and 3 more". Give `total` if `names` is only the list's start."""
    every = list(names)
    rest = (len(every) if total is None else total) - len(every[:most])
    return ", ".join(every[:most]) + (f" and {rest:,} more" if rest > 0 else "")


def printable(text: str) -> str:
    """Return the text with control characters escaped, so that no name can drive a terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def round_values(low: float, high: float) -> list[float]:
    """Return up to six evenly spaced round numbers in a range, as for the ticks of an axis."""
    unit = 10.0 ** floor(log10((high - low) / 5))
    step = next(n * unit for n in (1, 2, 5, 10) if 5 * n * unit >= high - low)
    # Three tenths must be 0.3 itself, since the rows at risk are counted at these values.
    multiples = range(floor(low / step), ceil(high / step) + 1)
    values = (float(f"{n * step:.15g}") for n in multiples)
    return [value for value in values if low <= value <= high]
