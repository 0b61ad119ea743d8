"""Learn what a screen writes around its genes with dots and dashes, as in ES.sg3.MYC or MYC-A.

One label cannot tell, since names hold dots and dashes too. A frame that several genes share can.
"""

import re
from collections.abc import Collection, Iterator

from wvm.data.labels.control_words import is_control
from wvm.data.labels.known_names import KnownNames
from wvm.data.labels.words import (
    BARCODE,
    CLINGING_SUFFIX,
    NAME_PREFIX,
    NAME_SUFFIX,
    is_affix,
    looks_like_gene,
)

_LEAST_GENES = 2
_LEAST_SHARE = 0.05  # of the genes that are found; among thousands, a few agree by chance
_MOST_FRAMES = 20
_MOST_WORDS = 20_000  # Of more, an even sample shows the frames as well.
_MOST_MARKS = 8  # A word with more dots and dashes is not searched.

_MARK = re.compile(r"[-.]")
_CLINGING_END = re.compile(rf"{CLINGING_SUFFIX}(?=[-.]|$)")
_VARYING = re.compile(rf"(\d+)|({BARCODE})|(?<![^-.])([A-Za-z])(?![^-.])|(.)")
_OTHER_GENE = re.compile(r"[-.](?:AS|DT|IT|OT|OS|PS)\d*(?![A-Za-z])", re.IGNORECASE)  # GATA1-AS1
_NUMBERED = re.compile(r"(.{3,})[-.](\d\d?)")
# The symbols of these families end in a number that is no guide's.
_NUMBERED_FAMILY = re.compile(r"(?i)NKX\d|KRTAP\d+|(?:MIR|RN[UA]|ERV|IG[HKL]V|TR[ABDG]V|chr)\w+")


def shape(text: str) -> str:
    """Return a pattern for the texts that differ from this one in numbers or lone letters."""

    def pattern(found: re.Match[str]) -> str:
        if found[4]:
            return re.escape(found[4])
        return r"\d+" if found[1] else BARCODE if found[2] else "[A-Za-z]"

    return _VARYING.sub(pattern, text)


class Frames:
    def __init__(self, words: Collection[str], known: KnownNames) -> None:
        self._frames = [
            re.compile(f"{before}(.+?){after}") for before, after in _shared_frames(words, known)
        ]
        self._series = _numbered_series(words)

    def cores(self, word: str) -> Iterator[str]:
        """Yield what each frame that fits leaves of the word, the widest frame first."""
        for frame in self._frames:
            found = frame.fullmatch(word)
            if found:
                yield found[1]

    def unframed(self, word: str) -> str:
        """Return a word that holds no known name without its frame or its guide's number."""
        numbered = _NUMBERED.fullmatch(word)
        if numbered and _NUMBERED_FAMILY.fullmatch(numbered[1]):
            return word
        return next(self.cores(word), numbered[1] if numbered and word in self._series else word)


def _shared_frames(words: Collection[str], known: KnownNames) -> list[tuple[str, str]]:
    """Return the patterns before and after a name that enough genes share."""
    written: dict[tuple[str, str], set[str]] = {}
    for word in sorted(words)[:: len(words) // _MOST_WORDS + 1]:
        found = _longest_name(word, known)
        if found:
            name, start, end = found
            written.setdefault((word[:start], word[end:]), set()).add(name)
    everything = set().union(*written.values())
    genes: dict[tuple[str, str], set[str]] = {}
    doubtful, usual = set(), set()
    for (before, after), names in written.items():
        pieces = _MARK.split(f"{before}-{after}")
        symbols = [piece for piece in pieces if looks_like_gene(piece) and not is_affix(piece)]
        if not (before or after) or _OTHER_GENE.match(after) or any(map(known.spelled, symbols)):
            continue
        frame = shape(before), shape(after)
        genes.setdefault(frame, set()).update(names)
        if symbols:  # This may be a cell line, but also a second gene.
            doubtful.add(frame)
        elif not before and NAME_SUFFIX.fullmatch(after):
            usual.add(frame)
    shared = [
        frame
        for frame, names in genes.items()
        if (len(names) >= _LEAST_GENES or frame in usual)
        and len(names) > (0.5 if frame in doubtful else _LEAST_SHARE) * len(everything)
    ]
    shared.sort(key=lambda frame: (-len(genes[frame]), frame))
    return sorted(shared[:_MOST_FRAMES], key=lambda frame: -len("".join(frame)))


def _longest_name(word: str, known: KnownNames) -> tuple[str, int, int] | None:
    """Return the longest name between the word's dots and dashes, and where it starts and ends."""
    marks = [mark.start() for mark in _MARK.finditer(word)]
    if len(marks) > _MOST_MARKS:
        return None
    starts = [0, *(mark + 1 for mark in marks)]
    starts += [found.end() for found in (NAME_PREFIX.match(word, at) for at in starts) if found]
    ends = [len(word), *marks, *(found.start() for found in _CLINGING_END.finditer(word))]
    best, length = None, 1  # A lone letter is more likely a guide's than a name.
    for start in starts:
        for end in ends:
            core = word[start:end]
            name = known.spelled(core, exact=False) if len(core) > length else None
            if not name or core.isdecimal():
                continue
            if known.spelled(core) or not (is_affix(core) or is_control(core)):
                best, length = (name, start, end), len(core)
    return best


def _numbered_series(words: Collection[str]) -> set[str]:
    """Return the words that count up from one stem, as FOXA1-1 and FOXA1-2 do."""
    by_stem: dict[str, dict[str, int]] = {}
    for found in filter(None, map(_NUMBERED.fullmatch, words)):
        by_stem.setdefault(found[1], {})[found[0]] = int(found[2])
    series = (one for one in by_stem.values() if {1, 2} <= set(one.values()))
    return {word for one in series for word in one}
