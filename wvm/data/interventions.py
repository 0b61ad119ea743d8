"""`intervened: auto`: find the columns that an environment's label names."""

import re
from collections.abc import Collection, Iterator, Sequence

from wvm.data.identifiers import whole_values
from wvm.data.table import Table
from wvm.errors import RAW_COUNTS, InputError, listed

SCREEN = 10  # So many columns that are acted on, and as many environments, make a screen.

_PART_SEPARATOR = re.compile(r"\s*(?:[+,;|&]|\s/\s)\s*")
_WORD_BREAK = re.compile(r"[_\s:=/()]+")
_GUIDE = r"(?:sg|sgrna|grna|guide|g|sh|shrna|si|sirna|rep|p)[-.]?\d+|\d+"
_METHOD = r"ko|kd|oe|crispr[ia]?|sg|sgrna|grna|sh|shrna|si|sirna|knock-?(?:out|down)"
# These may cling to a name. A dash alone proves nothing: HLA-A is not HLA, nor is Arg1 Ar.
_NAME_PREFIX = re.compile(rf"(?i:{_METHOD})[-.]|sgRNA|shRNA|siRNA|gRNA|s[ghi]|[\u0394\u2206]")
_NAME_SUFFIX = re.compile(rf"(?:[-.](?i:{_GUIDE}|{_METHOD})|(?<=\w\w[A-Z\d])(?:s?g\d+|KO|KD))+")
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
        """Return the names in a label. A name counts only whole, so GATA10 never names GATA1."""
        if label in self._names:
            return [label]
        found = (name for part in _PART_SEPARATOR.split(label) for name in self._in_part(part))
        return list(dict.fromkeys(found))

    def _in_part(self, part: str) -> Iterator[str]:
        """Yield the names in one part of a label.

        Names may hold breaks themselves, so the longest run of words wins.
        """
        breaks = [(0, 0), *(m.span() for m in _WORD_BREAK.finditer(part)), (len(part), len(part))]
        first = 0
        while first < len(breaks) - 1:
            for last in range(len(breaks) - 1, first, -1):
                text = part[breaks[first][1] : breaks[last][0]]
                if text != part and text.isdecimal():
                    continue
                name = self._without_affixes(text, exact=True)
                # The guide g1 is not the gene G1, and ctrl is not CTRL.
                if not (
                    name
                    or is_control(text)
                    or (text != part and re.fullmatch(f"(?i){_GUIDE}", text))
                ):
                    name = self._without_affixes(text, exact=False)
                if name:
                    yield name
                    break
            first = last  # If nothing matched, this is the next word.

    def _without_affixes(self, text: str, exact: bool) -> str | None:
        before = _NAME_PREFIX.match(text)
        for start in (0, *([before.end()] if before else [])):
            for end in range(len(text), start, -1):
                core = text[start:end]
                if end < len(text) and not _NAME_SUFFIX.fullmatch(text, end):
                    continue
                if exact:
                    found = [core] if core in self._names else []
                else:
                    found = self._by_case.get(core.casefold(), [])
                if len(found) == 1 and (core == text or not core.isdecimal()):
                    return found[0]
        return None


def is_control(label: str) -> bool:
    return bool(_CONTROL.search(label))


def read_labels(
    table: Table, labels: Sequence[str], apart: Collection[int]
) -> tuple[dict[int, tuple[int, ...]], list[str]]:
    """Return the environments that act on each column, and any warning about unmatched labels."""
    positions = table.schema.positions
    names = [
        n for n, p in positions.items() if p not in apart and n not in table.schema.annotations
    ]
    reader, unmatched = LabelReader(names), []
    found: dict[int, tuple[int, ...]] = {}
    for code, label in enumerate(labels):
        named = reader.named_in(label)
        for name in named:
            found[positions[name]] = (*found.get(positions[name], ()), code)
        if not named and not is_control(label):
            unmatched.append(label)
    if not found and not table.schema.annotations:
        raise no_match(labels, names)
    warning = (
        f"{len(unmatched):,} environment label(s) name no column that is in use, and are taken to "
        f"act on none: {listed(unmatched)}. If one does act on a target, spell the two alike."
    )
    return found, [warning] if unmatched else []


def no_match(labels: Sequence[str], names: Sequence[str]) -> InputError:
    return InputError(
        f"Setting 'intervened' is auto, but no label ({listed(labels, 4)}) names a column or a "
        f"gene ({listed(names, 4)}). Spell them alike, or give a mapping such as mek=u0126."
    )


def is_screen(acted_on: Collection[int]) -> bool:
    return len(acted_on) >= SCREEN


def count_warnings(table: Table, acted_on: Collection[int]) -> list[str]:
    """Return a warning if a screen in a plain table holds raw counts.

    For AnnData, the reader gives that warning.
    """
    if not is_screen(acted_on) or not all(_holds_counts(table, column) for column in acted_on):
        return []
    remedy = "Name the genes in 'log', and each cell's total in both 'log' and 'adjust_for'."
    return [f"The genes hold {RAW_COUNTS} {remedy}"]


def _holds_counts(table: Table, position: int) -> bool:
    values = table.values[position]
    plain = table.schema.columns[position].part == "table"
    return plain and whole_values(values) > 2 and not (values < 0).any()
