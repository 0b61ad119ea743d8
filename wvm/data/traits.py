"""Tell by its name a column that was fixed before the study began, such as age or sex."""

import re

_TRAITS = {
    *("age", "sex", "gender", "male", "female", "race", "ethnicity", "ethnic", "birth", "dob"),
    *("baseline", "bl", "pre", "pretest", "prior", "entry", "history"),
}
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")


def words_of(name: str) -> set[str]:
    """Return the words of a name such as `ageAtEntry` or `BL.score`, in lower case."""
    return {word.lower() for word in _WORD.findall(name)}


def is_trait(name: str) -> bool:
    return not _TRAITS.isdisjoint(words_of(name))
