"""Tell by its name a column that no treatment can have moved, such as age, sex or a batch."""

import re

_TRAITS = {
    *("age", "sex", "gender", "male", "female", "race", "ethnicity", "ethnic", "birth", "dob"),
    *("baseline", "bl", "pre", "pretest", "prior", "entry", "history"),
}
_BATCHES = {"batch", "plate", "lane", "run", "chip", "gem", "donor", "replicate", "day", "date"}
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")


def words_of(name: str) -> set[str]:
    """Return the words of a name such as `ageAtEntry` or `BL.score`, in lower case."""
    return {word.lower() for word in _WORD.findall(name)}


def is_trait(name: str) -> bool:
    return not _TRAITS.isdisjoint(words_of(name))


def is_batch(name: str) -> bool:
    return not _BATCHES.isdisjoint(words_of(name))
