"""Match the names in a setting to the columns or environments that exist.

`is_trait`, `is_label` and `is_batch` guess a column's meaning from its name. Such a guess may raise
a question for the user, and never changes a number.
"""

import re
from collections.abc import Collection, Iterable
from difflib import SequenceMatcher
from fnmatch import fnmatchcase
from unicodedata import normalize

from wvm.errors import InputError, suggestion

# YAML turns these bare words into booleans before any code of ours sees them.
_YAML_WORDS = {"True": ("yes", "on", "true"), "False": ("no", "off", "false")}

# Unless a column has this name, it stands for the environments in `adjust_for` and `subject`.
ENVIRONMENT = "environment"

_MOST_PIECES_IN_A_NAME = 30  # The pieces are what lies between its commas.
_NEAR_MISS_LIKENESS = 0.8
_NUMERAL = re.compile(r"[-+]?\d*[.,]?\d+(?:[eE][-+]?\d+)?")


_TRAITS = {
    *("age", "sex", "gender", "male", "female", "race", "ethnicity", "ethnic", "birth", "dob"),
    *("baseline", "bl", "pre", "pretest", "prior", "entry", "history"),
}
_BATCHES = {"batch", "plate", "lane", "run", "chip", "gem", "donor", "replicate", "day", "date"}
_BATCHES |= {"period", "wave"}
_UNITS = "subject|subj|patient|participant|respondent|person|donor|mouse|animal|plot|sample|record"
_GROUPS = "plate|batch|block|rep|replicate|pair|cage|litter|run|chip|lane|family|household"
_LABEL = re.compile(
    rf"(?i:({_UNITS}|{_GROUPS})([ _.-]?(id|no|nr|num|number|code))?|(.*[ _.-])?id|[ps]id|u?subjid)"
    r"|.*[a-z]I[Dd]"
)
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")


class UnknownNameError(InputError):
    def __init__(self, message: str, setting: str = "", name: str = "") -> None:
        super().__init__(message)
        self.setting, self.name = setting, name


def folded(name: str) -> str:
    """Return the name without its differences of case and spacing."""
    return "".join(normalize("NFKC", name).casefold().split())


def natural(name: str) -> list[tuple[int, str]]:
    """Return a key that sorts part 2 before part 10."""
    return [
        (len(part), part) if part.isdecimal() else (0, part) for part in re.split(r"(\d+)", name)
    ]


def in_natural_order(names: Collection[str]) -> list[str]:
    """Return the names by their values if all are numerals, and otherwise by `natural`."""
    if all(map(_NUMERAL.fullmatch, names)):
        return sorted(names, key=lambda name: (float(name.replace(",", ".")), name))
    return sorted(names, key=lambda name: (natural(name.casefold()), name))


def is_near_miss(name: str, known: str) -> bool:
    """Return whether the name may be a slip for the known one."""
    short, long = sorted((folded(name), folded(known)), key=len)
    if len(short) == len(long):
        wrong = sum(letter != other for letter, other in zip(short, long, strict=True))
        if wrong < 2 or (wrong == 2 and sorted(short) == sorted(long)):
            return True
    elif any(long[:at] + long[at + 1 :] == short for at in range(len(long))):
        return True
    matcher = SequenceMatcher(None, short, long)
    return matcher.quick_ratio() >= _NEAR_MISS_LIKENESS and matcher.ratio() >= _NEAR_MISS_LIKENESS


def resolve(
    given: Iterable[str],
    known: Collection[str],
    setting: str,
    missing: str = "no column",
    by_name: Collection[str] = (),
    separator: str = ",",
) -> list[str]:
    """Return the known names that the given values mean.

    Exact names are tried first, then comma-separated lists, patterns and looser spellings. A
    pattern passes over the names in `by_name`.
    """
    found: dict[str, None] = {}
    for value in given:
        pieces = value.split(separator)
        while pieces:
            # The longest run of pieces that is a name wins, as a name may hold commas.
            runs = (
                n
                for n in range(min(len(pieces), _MOST_PIECES_IN_A_NAME), 1, -1)
                if separator.join(pieces[:n]).strip() in known
            )
            length = next(runs, 1)
            name, pieces = separator.join(pieces[:length]), pieces[length:]
            if not name.strip():
                continue
            matches = [name] if name in known else loose_matches(name.strip(), known)
            if is_pattern(name) and name.strip() not in known:
                matches = [match for match in matches if match not in by_name]
            if not matches:
                raise UnknownNameError(
                    f"Setting '{setting}': there is {missing} '{name.strip()}'. "
                    + suggestion(name.strip(), known),
                    setting,
                    name.strip(),
                )
            found.update(dict.fromkeys(matches))
    return list(found)


def is_pattern(name: str) -> bool:
    """Return whether a name holds a wildcard."""
    return any(mark in name for mark in "*?[")


def loose_matches(name: str, known: Collection[str]) -> list[str]:
    """Return the known names that a pattern matches, or the only one that is spelled alike."""
    if name in known:
        return [name]
    if is_pattern(name):
        return [option for option in known if fnmatchcase(option, name)]
    spellings = _YAML_WORDS.get(name, (folded(name), name.removesuffix(".0")))
    alike = [option for option in known if folded(option) in spellings]
    return alike if len(alike) == 1 else []


def words_of(name: str) -> set[str]:
    """Return the words of a name such as `ageAtEntry` or `BL.score`, in lower case."""
    return {word.lower() for word in _WORD.findall(name)}


def is_trait(name: str) -> bool:
    """Return whether a name suggests a baseline trait, such as age."""
    return not _TRAITS.isdisjoint(words_of(name))


def is_label(name: str) -> bool:
    """Return whether a name suggests an identifier, such as `patient_id`."""
    return bool(_LABEL.fullmatch(name))


def is_batch(name: str) -> bool:
    """Return whether a name suggests a batch, such as a plate or a day."""
    return not _BATCHES.isdisjoint(words_of(name))
