"""The one error that bad input raises, and the wording that such errors share."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from itertools import islice

from wvm.spelling import first_few

RAW_COUNTS = (
    "raw counts. Effects are seldom linear in counts, and a cell's depth raises all of its genes "
    "together, which makes false causes."
)
EXCLUDING = "exclude the column (but excluding a cause can make false ones)"


class InputError(ValueError):
    """The data or the settings cannot be used. The message says what to change."""


def listed(names: Iterable[object], most: int = 8) -> str:
    """Return the names in quotes for a message, with a long list cut short."""
    return first_few((f"'{name}'" for name in names), most)


def examples(shown: Iterable[str], count: int, unit: str, most: int = 4) -> str:
    """Return the first few of many faults, and how many there are, as text for a message."""
    total = f" ({count:,} such {unit} in all)" if count > 1 else ""
    return "; ".join(islice(shown, most)) + total


def missing_package(subject: str, package: str) -> InputError:
    """Return the advice to install a reader by its own name, as wvm itself is on no index."""
    return InputError(f"{subject}, and its reader is not installed. Run: pip install {package}")


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known name, or else lists them."""
    by_folded = {option.casefold(): option for option in known}
    nearest = get_close_matches(name.casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    return f"Choose from {listed(by_folded.values(), most=30)}."


def require_any(errors: Sequence[str]) -> None:
    """Raise an InputError unless some target can be analysed, and so has an empty error."""
    if all(errors):
        opening = "No target can be analysed. " if len(errors) > 1 else ""
        raise InputError(opening + errors[0])
