"""The names that a label may hold, under each of their spellings."""

import re
from collections.abc import Collection, Mapping

from wvm.data.labels.words import GENE_ID, NAME_PREFIX, NAME_SUFFIX, WORD

_MOST_LONG_NAMES = 100  # With more, looking for each is slower than reading the words.
_SUFFIX_START = re.compile(r"[-.]|s?g\d|K[OD]")


class KnownNames:
    """Names are found as they are, by an alias, or as ids without their version."""

    def __init__(self, names: Collection[str], aliases: Mapping[str, str]) -> None:
        self.names = set(names)
        ids = filter(None, map(GENE_ID.fullmatch, names))
        self._exact = {found[1]: found[0] for found in ids}
        self._exact |= {alias: name for alias, name in aliases.items() if name in self.names}
        self._exact |= {name: name for name in names}
        self._by_case: dict[str, set[str]] = {}
        for spelling, name in self._exact.items():
            self._by_case.setdefault(spelling.casefold(), set()).add(name)
        lengths = {text: len(WORD.findall(text)) for text in self._by_case}
        self.most_words = max(lengths.values(), default=1)
        self._long = [text for text, words in lengths.items() if words > 1]

    def may_hold_long_name(self, text: str) -> bool:
        """Return False only if the text holds no name of several words."""
        if len(self._long) > _MOST_LONG_NAMES:
            return True
        folded = text.casefold()
        return any(name in folded for name in self._long)

    def spelled(self, text: str, exact: bool = True) -> str | None:
        """Return the name that the whole text spells. Unless `exact`, its case may differ."""
        if exact or text in self._exact:
            return self._exact.get(text)
        alike = self._by_case.get(text.casefold(), ())
        return next(iter(alike)) if len(alike) == 1 else None

    def within_affixes(self, text: str, exact: bool) -> str | None:
        """Return the longest name that the text spells between a guide's usual affixes."""
        prefix = NAME_PREFIX.match(text)
        ends = [len(text), *reversed([mark.start() for mark in _SUFFIX_START.finditer(text)])]
        for start in (0, prefix.end()) if prefix else (0,):
            for end in ends:
                core = text[start:end]
                name = self.spelled(core, exact)
                if not name or (core != text and core.isdecimal()):
                    continue
                if end == len(text) or NAME_SUFFIX.fullmatch(text, end):
                    return name
        return None
