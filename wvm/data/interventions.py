"""`intervened: auto`: find the columns that an environment's label names."""

import re
from collections.abc import Collection, Iterator, Sequence

from wvm.data.table import Table
from wvm.errors import InputError, listed

_PARTS = re.compile(r"\s*(?:[+,;|&]|\s/\s)\s*")
_BREAKS = re.compile(r"[_\s:=/()]+")
_GUIDE = r"(?:sg|sgrna|grna|guide|g|sh|shrna|si|sirna|rep|p)[-.]?\d+|\d+"
_METHOD = r"ko|kd|oe|crispr[ia]?|sg|sgrna|grna|sh|shrna|si|sirna|knock-?(?:out|down)"
# What may cling to a name. A dash or a dot alone proves nothing: HLA-A is not HLA.
_BEFORE = re.compile(rf"(?i:{_METHOD})[-.]|sgRNA|shRNA|siRNA|gRNA|s[ghi]|[\u0394\u2206]")
_AFTER = re.compile(rf"(?:[-.](?i:{_GUIDE}|{_METHOD})|s?g\d+|KO|KD)+")
_CONTROL = re.compile(
    r"(?i)(?<![a-z])(s[ghi])?(non?[-_. ]?target\w*|nt[cg]?|neg(ative|ctrl)?|ctrl|ctl|control\w*"
    r"|scr(ambled?)?|safe\w*|intergenic|wt|wild[-_ ]?type|unperturbed|untreated|mock|dmso|vehicle"
    r"|obs(ervational)?|reference|baseline|lacz|luc|e?gfp|aavs1)(?![a-z])"
)


class LabelReader:
    def __init__(self, names: Collection[str]) -> None:
        self._names = set(names)
        self._by_case: dict[str, list[str]] = {}
        for name in names:
            self._by_case.setdefault(name.casefold(), []).append(name)

    def named_in(self, label: str) -> list[str]:
        """A name counts only whole, so GATA10 never names GATA1."""
        if label in self._names:
            return [label]
        found = (
            name
            for part in _PARTS.split(label)
            for name in list(self._in_part(part, exact=True)) or self._in_part(part, exact=False)
        )
        return list(dict.fromkeys(found))

    def _in_part(self, part: str, exact: bool) -> Iterator[str]:
        """Names may hold breaks themselves, so the longest run of words wins."""
        breaks = [(0, 0), *(m.span() for m in _BREAKS.finditer(part)), (len(part), len(part))]
        first = 0
        while first < len(breaks) - 1:
            for last in range(len(breaks) - 1, first, -1):
                text = part[breaks[first][1] : breaks[last][0]]
                numbering = text != part and re.fullmatch(f"(?i){_GUIDE}", text)
                if numbering and (text.isdecimal() or not exact):
                    continue
                if name := self._without_affixes(text, exact):
                    yield name
                    break
            first = last  # the next word, if none matched

    def _without_affixes(self, text: str, exact: bool) -> str | None:
        before = _BEFORE.match(text)
        for start in (0, *([before.end()] if before else [])):
            for end in range(len(text), start, -1):
                core = text[start:end]
                if end < len(text) and not _AFTER.fullmatch(text, end):
                    continue
                alike = self._by_case.get(core.casefold(), [])
                found = [core] * (core in self._names) if exact else alike
                if len(found) == 1 and (core == text or not core.isdecimal()):
                    return found[0]
        return None


def is_control(label: str) -> bool:
    return bool(_CONTROL.search(label))


def read_labels(
    table: Table, labels: Sequence[str], apart: Collection[int]
) -> tuple[dict[int, tuple[int, ...]], list[str]]:
    """Each column's environments, and a warning about the labels that say nothing."""
    positions = table.schema.positions
    names = [
        n for n, p in positions.items() if p not in apart and n not in table.schema.annotations
    ]
    reader, unmatched = LabelReader(names), []
    found: dict[int, tuple[int, ...]] = {}
    for code, label in enumerate(labels):
        for name in (named := reader.named_in(label)):
            found[positions[name]] = (*found.get(positions[name], ()), code)
        unmatched += [label] * (not named and not is_control(label))
    if not found and not table.schema.annotations:
        raise InputError(
            f"Setting 'intervened' is auto, but no label ({listed(labels, 4)}) names a column "
            f"({listed(names, 4)}). Spell them alike, or give a mapping such as mek=u0126."
        )
    warning = (
        f"{len(unmatched):,} environment label(s) name no column that is in use, and are taken to "
        f"act on none: {listed(unmatched)}. If one does act on a target, spell the two alike."
    )
    return found, [warning] * bool(unmatched)
