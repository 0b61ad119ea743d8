"""What a column's name suggests. That may raise a question, and never changes a number."""

import re

_TRAITS = {
    *("age", "sex", "gender", "male", "female", "race", "ethnicity", "ethnic", "birth", "dob"),
    *("baseline", "bl", "pre", "pretest", "prior", "entry", "history"),
}
_BATCHES = {"batch", "plate", "lane", "run", "chip", "gem", "donor", "replicate", "day", "date"}
_BATCHES |= {"period", "wave"}
_UNITS = "subject|subj|patient|participant|respondent|person|donor|mouse|animal|plot|sample|record"
_GROUPS = "plate|batch|block|pair|cage|litter|run|chip|lane|family|household"
_LABEL = re.compile(
    rf"(?i:({_UNITS}|{_GROUPS})([ _.-]?(id|no|nr|num|number|code))?|(.*[ _.-])?id|[ps]id|u?subjid)"
    r"|.*[a-z]I[Dd]"
)
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")


def words_of(name: str) -> set[str]:
    """Return the words of a name such as `ageAtEntry` or `BL.score`, in lower case."""
    return {word.lower() for word in _WORD.findall(name)}


def is_trait(name: str) -> bool:
    return not _TRAITS.isdisjoint(words_of(name))


def is_label(name: str) -> bool:
    return bool(_LABEL.fullmatch(name))


def is_batch(name: str) -> bool:
    return not _BATCHES.isdisjoint(words_of(name))
