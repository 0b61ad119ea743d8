"""Turn a setting's value into its type, whether it came from Python, YAML or a shell.

Each parser raises ValueError with what it expected.
"""

from collections.abc import Callable, Iterable, Mapping
from datetime import date
from math import isfinite
from numbers import Number
from os import PathLike

Groups = dict[str, tuple[str, ...]]
Records = tuple[dict[str, str], ...]

_SCALAR_TYPES = (str, Number, PathLike, date)
_TRUTH_BY_WORD = {"true": True, "yes": True, "on": True, "1": True}
_TRUTH_BY_WORD |= {"false": False, "no": False, "off": False, "0": False}


def text(value: object) -> str:
    if not isinstance(value, _SCALAR_TYPES):
        raise ValueError("a single value")
    return str(value)


def names(value: object) -> tuple[str, ...]:
    """Return one name, or a list of names, as a tuple.

    Commas are left alone here: only the data can tell whether they are part of a name.
    """
    if isinstance(value, _SCALAR_TYPES):
        return (str(value),) if str(value) else ()
    if isinstance(value, Iterable) and not isinstance(value, Mapping):
        items = list(value)
        if all(isinstance(item, (*_SCALAR_TYPES, tuple)) for item in items):
            return tuple(str(item) for item in items if str(item))
    raise ValueError("a name or a list of names")


def file_or_records(value: object) -> str | Records:
    """Return a file's name, or the rows of a data frame or of a list of mappings, as text."""
    if isinstance(value, str | PathLike):
        return str(value)
    if hasattr(value, "to_dicts"):  # polars
        value = value.to_dicts()
    elif hasattr(value, "convert_dtypes"):  # pandas, whose gaps would make 1.0 of 1
        frame = value.convert_dtypes().astype(object)
        value = frame.where(frame.notna(), None).to_dict("records")
    if isinstance(value, list | tuple) and value and all(isinstance(r, Mapping) for r in value):
        return tuple({str(k): "" if v is None else str(v) for k, v in r.items()} for r in value)
    raise ValueError("a file, or a table with a row for each label")


def flag(value: object) -> bool:
    if str(value).lower() not in _TRUTH_BY_WORD:
        raise ValueError("true or false")
    return _TRUTH_BY_WORD[str(value).lower()]


def number(expected: str, allowed: Callable[[float], bool]) -> Callable[[object], float]:
    """Return a parser of the finite numbers that are `allowed`, which `expected` describes."""

    def parse(value: object) -> float:
        try:
            parsed = float(str(value))
        except ValueError:
            raise ValueError(expected) from None
        if not (isfinite(parsed) and allowed(parsed)):
            raise ValueError(expected)
        return parsed

    return parse


def whole(least: int) -> Callable[[object], int]:
    """Return a parser of whole numbers from `least` up."""
    checked = number(f"a whole number, {least} or more", lambda x: x >= least and x % 1 == 0)

    def parse(value: object) -> int:
        parsed = checked(value)
        return int(str(value)) if str(value).isdecimal() else int(parsed)

    return parse


def one_of(*options: str) -> Callable[[object], str]:
    """Return a parser of one of the options, in any case."""

    def parse(value: object) -> str:
        if str(value).strip().lower() not in options:
            raise ValueError("one of " + ", ".join(f"'{option}'" for option in options))
        return str(value).strip().lower()

    return parse


def some_of(*options: str) -> Callable[[object], tuple[str, ...]]:
    """Return a parser of any number of the options, or of "none"."""
    choose = one_of(*options, "none")

    def parse(value: object) -> tuple[str, ...]:
        chosen = {choose(part) for name in names(value) for part in name.split(",")}
        return tuple(option for option in options if option in chosen)

    return parse


def word_or(
    words: tuple[str, ...], other: Callable[[object], object]
) -> Callable[[object], object]:
    """Return a parser that takes one of the words, and leaves any other value to `other`."""

    def parse(value: object) -> object:
        only = value[0] if isinstance(value, list | tuple) and len(value) == 1 else value
        if isinstance(only, str) and only.lower() in words:
            return only.lower()
        try:
            return other(value)
        except ValueError as expected:
            raise ValueError(f"{', '.join(map(repr, words))} or {expected}") from None

    return parse


def groups(value: object) -> Groups:
    """Return the groups in a mapping of names to lists, or in the flags' form, `name=a,b`."""
    expected = ValueError("a mapping such as {name: [a, b]}, or name=a,b")
    pairs: Iterable[tuple[object, object]]
    result: Groups = {}
    try:
        if isinstance(value, Mapping):
            pairs = value.items()
        else:
            pairs = [item.partition("=")[::2] for item in names(value)]
        for name, members in pairs:
            result[text(name)] = result.get(text(name), ()) + names(members)
    except ValueError:
        raise expected from None
    if not all(name and members for name, members in result.items()):
        raise expected
    return result


def names_or_groups(value: object) -> tuple[str, ...] | Groups:
    """Return groups for a mapping, or if every item has the form `name=a,b`, and else names."""
    if isinstance(value, Mapping) or (names(value) and all("=" in n for n in names(value))):
        return groups(value)
    return names(value)


def codes(value: object) -> tuple[str, ...]:
    """Return the codes for a missing value. A mapping or `name=code` is for one column only."""
    if isinstance(value, Mapping):
        return tuple(f"{name}={code}" for name, some in groups(value).items() for code in some)
    return names(value)


def character(value: object) -> str:
    named = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
    parsed = named.get(str(value).lower(), str(value))
    if len(parsed) != 1 or parsed in '"\r\n':
        raise ValueError("one character, or 'tab' or 'space'")
    return parsed


def encoding(value: object) -> str:
    try:
        "".encode(str(value))
    except (LookupError, ValueError):
        raise ValueError("the name of an encoding, such as utf-8 or cp1252") from None
    return str(value)
