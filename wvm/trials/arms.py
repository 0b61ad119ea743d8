"""Read a `randomised` column: its arms or its dose, and the arm that is the reference."""

import re

import numpy as np

from wvm.arrays import Floats
from wvm.errors import InputError, listed
from wvm.screens.control_labels import NamedControls
from wvm.screens.label_words import is_control
from wvm.study.identifiers import whole_values
from wvm.study.names import in_natural_order, is_label
from wvm.study.replicates import Randomised
from wvm.study.table import MOST_LEVELS, Column, Table

_MOST_CODED_ARMS = 8  # So many whole numbers in a row may be codes rather than doses.

_MISSING_CODE = re.compile(r"-\d+|9+")
_NUMBERING = re.compile(r"^\d+\s*[-_.:=)]*\s*(?![mµunk][glm]$)(?=[a-z]{2})")  # 0_placebo, not 0 mg
_CARE = (
    r"placebo|control|sham|usual|regular|standard|routine|conventional|wait(?:ing)? ?list|hold ?out"
    r"|comparison|comparator|observation|default|original|status quo|unexposed|none|nothing"
)
_PLAIN_REFERENCE = re.compile(
    rf"(?:{_CARE})(?: (?:of )?(?:care|group|arm|treatment|therapy))?|(?:treatment|care) as usual"
    r"|ctrl|ctl|cont?|pbo|plac|tau|soc|no|false|off|absent|old|untreated|vehicle|baseline"
    r"|negative control"
    r"|0+(?:[.,]0+)? ?(?:[a-zµ/]{1,5}|%)?"
)
_REFERENCE_WORD = re.compile(rf"\b(?:{_CARE})\b|^(?:no|not|non|without)\b")


def require_arms(table: Table, position: int) -> None:
    """Refuse a column whose values cannot have been assigned at random."""
    column, values = table.schema.columns[position], table.values[position]
    filled = values[~np.isnan(values)]
    if column.kind == "date":
        fault = "holds dates. If each date is an arm, name the column in 'categories' too"
    elif column.kind == "identifier" or len(column.levels) > MOST_LEVELS:
        fault = (
            "has too many different values: it looks like an identifier. Name the column of arms, "
            "and give the unit that was randomised as 'subject'"
        )
    elif (
        column.kind == "number"
        and is_label(column.name)
        and whole_values(values) >= _MOST_CODED_ARMS
    ):
        fault = "is by its name an identifier. If it numbers the arms, name it in 'categories' too"
    elif not len(filled) or filled.min() == filled.max():
        fault = (
            "is constant or empty, so there are no arms to compare. If an empty cell means "
            "untreated, fill it"
        )
    else:
        return
    raise InputError(f"Setting 'randomised': '{column.name}' {fault}.")


def arms_of(table: Table, position: int) -> dict[str, float]:
    """Return each arm's name and stored value, in order. A dose with many values has no arms."""
    column, values = table.schema.columns[position], table.values[position]
    stored = np.unique(values[~np.isnan(values)])
    if column.levels:
        by_name = {column.levels[int(code)]: code for code in stored.tolist()}
        return {name: by_name[name] for name in in_natural_order(by_name)}
    if len(stored) > MOST_LEVELS:
        return {}
    written = as_written(column, stored)
    return {f"{shown:.12g}": value for shown, value in zip(written, stored.tolist(), strict=True)}


def as_written(column: Column, stored: Floats) -> Floats:
    """Return a column's values as the file has them, before any logarithm was taken."""
    if not column.scale:
        return stored
    restored = np.exp(stored) if column.scale == "log(x)" else np.expm1(stored)
    return np.array([float(f"{value:.12g}") for value in restored])


def randomised(
    table: Table, position: int, controls: NamedControls
) -> tuple[Randomised, list[str]]:
    """Return the column with its reference, and a warning if anything was guessed."""
    column, arms = table.schema.columns[position], arms_of(table, position)
    named = controls.among(arms)
    if len(named) > 1:
        raise InputError(
            f"Setting 'controls' names several arms of '{column.name}' ({listed(sorted(named))}). "
            "Name the one that the others are compared with."
        )
    if named:
        return Randomised(position, arms[named.pop()]), []
    names = list(arms)
    if len(names) == 2 and (column.kind == "number" or all(map(str.isdecimal, names))):
        return Randomised(position, arms[names[0]]), []
    if column.kind == "number":
        warning = (
            f"'{column.name}' holds {', '.join(names)}, and is taken as a dose. If these are the "
            "codes of arms, name it in 'categories'."
        )
        codes = [name for name in names if _MISSING_CODE.fullmatch(name)]
        if codes:
            warning += (
                f" {codes[-1]} is likely a code for a missing value; if so, set missing_values: "
                f"{column.name}={codes[-1]}."
            )
        return Randomised(position, None), [warning] if _looks_coded(names) else []
    likely = likely_references(names)
    # The largest is taken, as a stray PLACEBO may stand beside placebo.
    values = table.values[position]
    reference = max(likely, key=lambda name: (values == arms[name]).sum(), default=names[0])
    # "Tight control" and "No-till" hold a control's word, and may well be the treatment.
    plain = _plainly(reference)
    negates_another = plain.removeprefix("no ") in map(_plainly, set(names) - {reference})
    is_plain = len(plain) == 1 or negates_another or _PLAIN_REFERENCE.fullmatch(plain)
    if len(likely) == 1 and is_plain:
        return Randomised(position, arms[reference]), []
    reason = "several look" if len(likely) > 1 else "it looks" if likely else "none looks"
    warning = (
        f"The arms of '{column.name}' are compared with '{reference}', as {reason} like a control. "
        "To choose, set 'controls'."
    )
    return Randomised(position, arms[reference]), [warning]


def _looks_coded(names: list[str]) -> bool:
    """Return whether the values count up from 0 or 1, but for any that may mean "unknown"."""
    known = [name for name in names if not _MISSING_CODE.fullmatch(name)]
    counted = ([str(first + step) for step in range(len(known))] for first in (0, 1))
    return 2 < len(names) <= _MOST_CODED_ARMS and known in counted


def _plainly(name: str) -> str:
    """Return an arm's name in lower case, without its number or its punctuation."""
    return re.sub(r"[-_\s]+", " ", _NUMBERING.sub("", name.casefold()))


def likely_references(names: list[str]) -> list[str]:
    """Return the arms that read most plainly as a control: regular, before regular+aide."""
    plain = {name: _plainly(name) for name in names}
    letters = {re.sub(r"^(?:arm|group|variant|version) ?", "", plain[n]): n for n in names}
    if letters.keys() == {"a", "b"}:
        return [letters["a"]]
    initials = () if {"a", "b"} <= letters.keys() else ("c", "n")  # C after A and B is a third arm.
    return (
        [name for name in names if _PLAIN_REFERENCE.fullmatch(plain[name])]
        or [name for name in names if is_control(name) or _is_worded_reference(plain[name])]
        or [letters[initial] for initial in initials if initial in letters]
    )


def _is_worded_reference(text: str) -> bool:
    return bool(_REFERENCE_WORD.search(text)) and not text.startswith("pos")
