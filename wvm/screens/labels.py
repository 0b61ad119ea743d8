"""Read a screen's labels: each is a control, is unassigned, or names what it acts on.

A label has *parts*, such as the guides of one cell, and a part has *words*. A *frame* is the text
that a screen joins to its genes with dots and dashes, as in ES.sg3.MYC or MYC-A. Names hold dots
and dashes too, so a single label cannot show its frame. `LabelReader.read` therefore reads all the
labels together, and takes what several genes share to be no part of a name.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cache
from typing import NamedTuple

from wvm.screens.label_words import (
    BARCODE,
    CLINGING_SUFFIX,
    DOSE,
    GENE_ID,
    GUIDE,
    NAME_PREFIX,
    NAME_SUFFIX,
    PART_SEPARATOR,
    WORD,
    KnownNames,
    is_affix,
    is_common_noun,
    is_control,
    is_locus,
    is_unassigned,
    looks_like_gene,
    with_phrases_joined,
    without_sure_affixes,
)

# What something acts on: nothing if it is a control, and None if it was not assigned.
Sources = tuple[str, ...] | None

_GUIDE = re.compile(f"(?i){GUIDE}")
_PIECE = re.compile(r"[^-.]+")

_LEAST_GENES = 2
_LEAST_SHARE = 0.05  # of the genes that are found; among thousands, a few agree by chance
_MOST_FRAMES = 20
_MOST_WORDS = 20_000  # Beyond this, an even sample of the words is enough to find the frames.
_MOST_MARKS = 8  # A word with more dots and dashes is not searched.

_MARK = re.compile(r"[-.]")
_CLINGING_END = re.compile(rf"{CLINGING_SUFFIX}(?=[-.]|$)")
_VARYING = re.compile(rf"(\d+)|({BARCODE})|(?<![^-.])([A-Za-z])(?![^-.])|(.)")
_OTHER_GENE = re.compile(r"[-.](?:AS|DT|IT|OT|OS|PS)\d*(?![A-Za-z])", re.IGNORECASE)  # GATA1-AS1
_NUMBERED = re.compile(r"(.{3,})[-.](\d\d?)")
# The symbols of these families end in a number that is no guide's.
_NUMBERED_FAMILY = re.compile(r"(?i)NKX\d|KRTAP\d+|(?:MIR|RN[UA]|ERV|IG[HKL]V|TR[ABDG]V|chr)\w+")


class Reading(NamedTuple):
    """How a set of labels was read."""

    parts: dict[str, list[str]]  # the parts of each label
    sources: dict[str, Sources]  # what each part acts on

    def of(self, label: str) -> Sources:
        """Return what the label's parts act on together."""
        known = [found for found in map(self.sources.get, self.parts[label]) if found is not None]
        if len(known) < 2:
            return known[0] if known else None
        return tuple({source: None for sources in known for source in sources})

    def all_sources(self) -> set[str]:
        return {source for sources in self.sources.values() for source in sources or ()}


class _Words(NamedTuple):
    """What the words of a part hold, apart from affixes and numbers."""

    names: tuple[str, ...] = ()
    others: tuple[str, ...] = ()
    control: bool = False
    by_id: bool = False  # whether an id gave the names


class LabelReader:
    """Reads labels, given the columns' names and any aliases of them."""

    def __init__(self, names: Collection[str], aliases: Mapping[str, str] | None = None) -> None:
        self.known = KnownNames(names, aliases or {})
        # A guide may stand for a control, or for a gene that is not measured.
        self._meanings = {a: to for a, to in (aliases or {}).items() if not self.known.spelled(a)}

    def read(self, labels: Iterable[str]) -> Reading:
        parts = {label: self._parts(label) for label in labels}
        distinct = dict.fromkeys(part for found in parts.values() for part in found)
        assigned = [p for p in distinct if self.known.spelled(p) or not is_unassigned(p)]
        if "Negative" in distinct and "Doublet" in distinct:  # Seurat's word for no guide at all
            assigned.remove("Negative")
        meant = {part: self._meanings.get(part, part) for part in assigned}
        scanner = _Scanner(list(meant.values()), self.known)
        words = {part: scanner.scan(meant[part]) for part in assigned}
        conventions = _Conventions(words.values(), scanner)
        sources: dict[str, Sources] = dict.fromkeys(distinct)
        sources |= {part: conventions.sources(meant[part], words[part]) for part in words}
        return Reading(parts, sources)

    def _parts(self, label: str) -> list[str]:
        if self.known.spelled(label):
            return [label]
        parts = list(filter(None, map(str.strip, PART_SEPARATOR.split(label))))
        has_dose = any(DOSE.fullmatch(part) and not self.known.spelled(part) for part in parts)
        return [label] if has_dose else parts


class _Scanner:
    """Sorts a part's words into names, controls and others. Each distinct word is judged once."""

    def __init__(self, parts: list[str], known: KnownNames) -> None:
        self._known = known
        texts = {word for part in parts for word in WORD.findall(part)}
        self._frames = Frames(texts.union(filter(known.may_hold_long_name, parts)), known)
        self.word = cache(self._word)

    def scan(self, part: str) -> _Words:
        whole = self._known.spelled(part, exact=False)
        if whole and (self._known.spelled(part) or not is_control(part)):
            return _Words((whole,))
        if self._known.may_hold_long_name(part):
            found = self._with_long_names(part)
        else:
            found = list(map(self.word, WORD.findall(with_phrases_joined(part))))
        by_id = [words for words in found if words.by_id]
        return _Words(
            tuple({name: None for words in by_id or found for name in words.names}),
            tuple({other: None for words in found for other in words.others}),
            any(words.control for words in found),
            bool(by_id),
        )

    def _with_long_names(self, part: str) -> list[_Words]:
        """Return the part's words where names hold breaks themselves. The longest run wins."""
        spans = [word.span() for word in WORD.finditer(part)]
        found: list[_Words] = []
        first = done = 0
        while first < len(spans):
            last = min(first + self._known.most_words, len(spans)) - 1
            while last > first:
                start, end = spans[first][0], spans[last][1]
                name = self._name(part[start:end])
                if name:
                    found += map(self.word, WORD.findall(with_phrases_joined(part[done:start])))
                    found.append(_Words((name,)))
                    done = end
                    break
                last -= 1
            first = last + 1
        return [*found, *map(self.word, WORD.findall(with_phrases_joined(part[done:])))]

    def _word(self, word: str) -> _Words:
        if word.isdecimal():
            return _Words()
        name = self._name(word)
        if name:
            return _Words((name,), by_id=bool(GENE_ID.fullmatch(word)))
        if is_affix(word) or word == "PosCtrl":
            return _Words()
        core = without_sure_affixes(self._frames.unframed(word))
        if not is_control(core):
            return _Words(others=(core,))
        # What stands beside the control's own word may be a gene, as in FOXA1-ctrl.
        rest = _PIECE.sub(lambda piece: " " if is_control(piece[0]) else piece[0], core)
        runs = [run.strip("-.") for run in rest.split()] if rest != core else []
        beside = [self.word(run) for run in runs if run]
        return _Words(
            tuple(name for words in beside for name in words.names),
            tuple(other for words in beside for other in words.others),
            control=True,
        )

    def _name(self, text: str) -> str | None:
        for exact in (True, False):
            name = self._known.within_affixes(text, exact)
            framed = (self._known.spelled(core, exact) for core in self._frames.cores(text))
            name = name or next(filter(None, framed), None)
            # The guide g1 is not the gene G1, and ctrl is not CTRL.
            if name and (
                exact or not (len(text) < 2 or _GUIDE.fullmatch(text) or is_control(text))
            ):
                return name
        return None


class _Conventions:
    """Uses all the parts together to judge whether a word that is no known name is a source."""

    def __init__(self, parts: Collection[_Words], scanner: _Scanner) -> None:
        self._scanner, self._shape = scanner, cache(shape)
        named = [words for words in parts if words.names]
        self._has_genes = bool(named)
        self._gene_shapes = set(map(shape, {name for words in named for name in words.names}))
        self._joins_controls = any(words.control for words in named)
        self._gene_count = len({words.names[0] for words in named})
        self._beside: dict[str, set[str]] = {}
        for words in named:
            for other in words.others:
                self._beside.setdefault(self._shape(other), set()).add(words.names[0])
        unnamed = [words.others for words in parts if not (words.names or words.control)]
        self._alone = {others[0] for others in unnamed if len(others) == 1}
        self._is_specific = cache(self._is_specific_word)
        remaining = [list(filter(self._is_specific, others)) for others in unnamed]
        self._alone |= {others[0] for others in remaining if len(others) == 1}

    def _is_specific_word(self, word: str) -> bool:
        """Return whether the word is more than a tag that the labels share, such as a library."""
        genes = len(self._beside.get(self._shape(word), ()))
        if genes < 2 or word in self._alone:
            return True
        if is_locus(word) or self._shape(word) in self._gene_shapes:
            return True
        return looks_like_gene(word) and 2 * genes <= self._gene_count

    def sources(self, part: str, words: _Words) -> tuple[str, ...]:
        if words.by_id or not (words.others or words.control):  # A symbol beside an id repeats it.
            return words.names or (part,)
        specific = list(filter(self._is_specific, words.others))
        if len(specific) > 2 and specific[-2].casefold() == "library":  # Essential_library_DHODH
            specific = specific[-1:]
        without_ids = [word for word in specific if not GENE_ID.fullmatch(word)]
        specific = without_ids if without_ids or words.names else specific
        genes = [word for word in specific if word in self._alone or looks_like_gene(word)]
        if words.control:
            sure = [word for word in genes if self._is_source_beside_control(word)]
            return (*(name for name in words.names if not is_control(name)), *sure)
        if words.names:
            return (*words.names, *genes)
        if len(specific) == 1 and self._stands_alone(specific[0]):
            return (specific[0],)
        if len(specific) > 1 and genes == specific and self._are_several(specific):
            return tuple(specific)
        return (self._trimmed(part),)

    def _are_several(self, words: list[str]) -> bool:
        """Return whether words that could each be a source are so, or make one name together."""
        return self._has_genes or all(word in self._alone or is_locus(word) for word in words)

    def _is_source_beside_control(self, word: str) -> bool:
        if is_common_noun(word):
            return False
        return self._joins_controls or word in self._alone or not word.isalpha()

    def _stands_alone(self, word: str) -> bool:
        """Return whether the word names a source without its number, which is then a guide's."""
        capitalised = self._has_genes and word[0].isupper() and not is_common_noun(word)
        return capitalised or looks_like_gene(word)

    def _trimmed(self, part: str) -> str:
        """Return the part without the affixes and tags at its ends."""
        kept = [
            word
            for word in WORD.finditer(part)
            if word[0].isdecimal()
            or len(word[0]) == 1
            or any(map(self._is_specific, self._scanner.word(word[0]).others))
        ]
        if not kept:
            return part
        if len(kept) == 1 and not kept[0][0].isdecimal():
            core = next(iter(self._scanner.word(kept[0][0]).others), part)
            return part if is_common_noun(core) else core
        text = part[kept[0].start() : kept[-1].end()]
        return f"{text})" if text.count("(") > text.count(")") else text


def shape(text: str) -> str:
    """Return a pattern for the texts that differ from this one in numbers or lone letters."""

    def pattern(found: re.Match[str]) -> str:
        if found[4]:
            return re.escape(found[4])
        return r"\d+" if found[1] else BARCODE if found[2] else "[A-Za-z]"

    return _VARYING.sub(pattern, text)


class Frames:
    """The frames and the numbered series that a screen's words share."""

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
    ambiguous, usual = set(), set()
    for (before, after), names in written.items():
        pieces = _MARK.split(f"{before}-{after}")
        symbols = [piece for piece in pieces if looks_like_gene(piece) and not is_affix(piece)]
        if not (before or after) or _OTHER_GENE.match(after) or any(map(known.spelled, symbols)):
            continue
        frame = shape(before), shape(after)
        genes.setdefault(frame, set()).update(names)
        if symbols:  # This may be a cell line, but also a second gene.
            ambiguous.add(frame)
        elif not before and NAME_SUFFIX.fullmatch(after):
            usual.add(frame)
    shared = [
        frame
        for frame, names in genes.items()
        if (len(names) >= _LEAST_GENES or frame in usual)
        and len(names) > (0.5 if frame in ambiguous else _LEAST_SHARE) * len(everything)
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
    series = (numbers for numbers in by_stem.values() if {1, 2} <= set(numbers.values()))
    return {word for numbers in series for word in numbers}
