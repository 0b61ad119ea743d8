"""Numbers as a reader should see them."""

from math import isinf

# A law that is fitted to some tens of draws says nothing reliable further out than this.
LEAST_DRAWN_P_VALUE = 0.001
# Nor does a large-sample law, on real data, further out than this.
LEAST_P_VALUE = 0.0001
# A figure has room for so many environments, and a report for the figures of so many targets.
MOST_DRAWN = 12


def number(value: float | None) -> str:
    """Return three significant digits, without an exponent for everyday sizes."""
    if value is None:
        return ""
    if isinf(value):
        return "∞" if value > 0 else "-∞"
    return f"{float(f'{value:.3g}'):,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"


def p_value(value: float | None, least: float = LEAST_P_VALUE) -> str:
    """Return a p-value, or the bound that it lies under."""
    if value is None:
        return ""
    return f"< {least:g}" if value < least else f"{value:.2g}"


def p_equals(value: float, least: float = LEAST_DRAWN_P_VALUE) -> str:
    """Return "p = 0.02" or "p < 0.001"."""
    return f"p {'' if value < least else '= '}{p_value(value, least)}"


def percent(share: float) -> str:
    """Return a share in whole per cent, but never rounded up to all."""
    return "over 99%" if 0.995 <= share < 1 else f"{share:.0%}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def level(alpha: float) -> str:
    """Return an interval's level, such as "90%"."""
    return f"{100 - 100 * alpha:g}%"
