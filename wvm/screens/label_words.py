"""The vocabulary of a screen's labels: genes, guides' affixes, controls and unassigned cells.

The predicates here judge a single word or label by its spelling, and `KnownNames` finds a column
under each of its spellings. labels.py combines them with what all the labels share.
"""

import re
from collections.abc import Collection, Iterable, Mapping

GUIDE = r"(?:sg|sgrna|grna|guide|g|sh|shrna|si|sirna|rep|p)[-.]?\d+|\d+"
_METHOD = r"ko|kd|oe|crispr[ia]?|sg|sgrna|grna|sh|shrna|si|sirna|knock-?(?:out|down)"
_LOCUS = r"chr[\dXYM]+[.:]\d+(?:[-:]\d+)?"
BARCODE = r"[ACGTN]{10,}"

# These may cling to a name. A dash alone proves nothing: HLA-A is not HLA, nor is Arg1 Ar.
NAME_PREFIX = re.compile(rf"(?i:{_METHOD})[-.]|sgRNA|shRNA|siRNA|gRNA|s[ghi]|[\u0394\u2206]")
CLINGING_SUFFIX = r"(?<=\w\w[A-Z\d])(?:s?g\d+|KO|KD)"
NAME_SUFFIX = re.compile(rf"(?:[-.](?i:{GUIDE}|{_METHOD})|{CLINGING_SUFFIX})+")

# The plus of a strand, or of (+)-JQ1, joins nothing. Nor does a comma between transcripts.
PART_SEPARATOR = re.compile(r"[;|&]|,(?!ENST)|\+(?!(?<=_\+)_|(?<=\(\+)\))| / ")
WORD = re.compile(rf"{_LOCUS}|(?:\((?:[-+]|mod)\)|[^_\s:=/()#])+")
GENE_ID = re.compile(r"(ENS[A-Z]*G\d+|FBgn\d+|WBGene\d+|AT[1-5CM]G\d{5})(?:\.\d+)?")

_NUMBERED = r"sg|sgrna|grna|guide|sh|shrna|si|sirna|rep|day|donor|plate|batch|well"
_AFFIX = re.compile(
    rf"(?i:{_METHOD}|(?:{_NUMBERED})[-.]?\d+[a-z]?|guide|tss\d*|only|top|second|two|nan|none)"
    rf"|[gipa][-.]?\d+|sg[A-Z]|P[12]|P1P2|p[A-Z]{{2,3}}\d+(?:-\d+)?|[-+]|{BARCODE}"
    r"|\d+\.\d+-.+|ENST\d[\d.,ENST]*"
)
_SYMBOL = re.compile(
    r"(?:[A-Z][A-Z\d]{2,}|C[\dXY]+orf\d+|[A-Z][a-z]{1,6}\d+[a-z]?\d*)(?:[-.][A-Z\d]+)*"
    rf"|{_LOCUS}"
)
_COMMON_NOUN = re.compile(
    r"(?i)gene|drug|compound|cmpd|treatment|condition|sample|group|pert(?:urbation)?|target|cells?"
    r"|enh(?:ancer)?|peak|region|site|one|for|human|mouse|pool|lib(?:rary)?|vector|env|exp|arm"
)
_SURE_SUFFIX = re.compile(
    rf"(?:[-.](?i:(?:{_NUMBERED}|g)[-.]?\d+|{_METHOD})|(?<=[A-Z\d]{{3}})(?:s?g\d+|KO|KD))+$"
)
_RAISING = re.compile(r"(?i)(?<![a-z\d])(?:oe|crispra)(?![a-z\d])")
# A number, with any unit, is a dose and no source.
DOSE = re.compile(r"(?i)\d*\.?\d+(?:e-?\d+)? ?(?:[mnpuµμ]?(?:m|g(?:/[mu]?l)?)|%)?")

# A word of CamelCase starts here. The g of NTg5 starts none.
_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_GAP = r"[-_. ]?"
_PHRASES = (
    rf"non?{_GAP}(?:target|cutt|transduc|treat|perturb)[a-z]*|neg(?:ative)?{_GAP}(?:ctrl|control)"
    rf"|no{_GAP}site|non{_GAP}gen(?:e|ic)(?:{_GAP}site)?|gene{_GAP}desert"
    rf"|safe{_GAP}(?:harbou?r|target[a-z]*)"
    rf"|wild{_GAP}type|empty{_GAP}vector|bassik{_GAP}mch"
)
# No gene's symbol begins with one of these, so anything but a letter may follow.
_LONG_WORDS = (
    r"control[a-z]*|ctrls?|cntrl|negative|scrambled?|intergenic|unperturbed|untreated|uninfected"
    r"|untrans[df][ue]c(?:ed|ted)|unedited|parental|mock|dmso|vehicle|placebo|sham|saline"
    r"|observational|reference|baseline|random|lac_?z|luciferase|renilla|aavs1|rosa26"
)
# Only a number may follow these, as NT5E and LUC7L are genes. So is WT1.
_SHORT_WORDS = r"nt[cg]?|neg|ctl|scr|safe|obs|luc|e?gfp|pbs|veh|wt(?!\d)"
_START = r"(?i)(?<![a-z])(?:s[ghi])?"
_CONTROL = re.compile(
    rf"{_START}(?:(?:{_PHRASES}|{_LONG_WORDS})(?:s?g\d+)?(?![a-z])"
    rf"|(?<!\d)(?:{_SHORT_WORDS})(?:(?:s?g)?\d+)?(?![a-z\d]))"
)
_PHRASE = re.compile(rf"{_START}(?:{_PHRASES})(?![a-z])")
_POSITIVE = re.compile(rf"(?i)(?<![a-z])pos(?:itive)?{_GAP}(?:ctrl|control)s?(?![a-z])")
_UNASSIGNED = re.compile(
    rf"(?i)[-*?.]*|<?n/?a>?|#n/a|nan|none|null|missing|unknown|ambiguous|undetermined"
    rf"|(?:un|not{_GAP})(?:assigned|called|detected|identified|labell?ed)|(?:doub|multip)lets?"
    rf"|multi(?:ple)?(?:{_GAP}(?:guide|s?grna)s?)?|no{_GAP}(?:guide|s?grna|call|assignment)s?"
)

_MOST_LONG_NAMES = 100  # With more, looking for each is slower than reading the words.
_SUFFIX_START = re.compile(r"[-.]|s?g\d|K[OD]")
_ENDING = re.compile(r"(.*?([A-Za-z][A-Za-z\d]*))[-_.]([A-Za-z]|\d{1,2})")


def direction_in(label: str) -> str:
    """Return "up" for a label of overexpression. Any other is taken to lower its source."""
    return "up" if _RAISING.search(label) else "down"


def is_affix(word: str) -> bool:
    """Return whether the word names a guide, a plasmid, a transcript or a method."""
    return bool(_AFFIX.fullmatch(word))


def is_common_noun(word: str) -> bool:
    """Return whether the word needs its number to name anything, as in drug_1."""
    return bool(_COMMON_NOUN.fullmatch(word))


def is_locus(word: str) -> bool:
    """Return whether the word is a genomic position, such as chr1:100-200."""
    return word.startswith("chr") and bool(re.fullmatch(_LOCUS, word))


def looks_like_gene(word: str) -> bool:
    """Return whether the word is spelled like a gene's symbol or a locus."""
    return bool(_SYMBOL.fullmatch(word)) and not is_common_noun(word)


def without_sure_affixes(word: str) -> str:
    """Return a word that is no known name without the affixes that no name would have."""
    prefix = NAME_PREFIX.match(word)
    if prefix and word[prefix.end() : prefix.end() + 1].isupper():
        word = word[prefix.end() :]
    return _SURE_SUFFIX.sub("", word) or word


def is_control(label: str) -> bool:
    """Return whether some word of the label says that it is a negative control."""
    return bool(_CONTROL.search(_POSITIVE.sub("", _HUMP.sub("_", label))))


def is_unassigned(label: str) -> bool:
    """Return whether the label says that nobody knows what was done to its rows."""
    return bool(_UNASSIGNED.fullmatch(label))


def with_phrases_joined(label: str) -> str:
    """Return the label with each phrase about controls as one word, so that it is read as one."""
    return _PHRASE.sub("ctrl", _POSITIVE.sub("PosCtrl", label))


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


def series_among(sources: Iterable[str]) -> tuple[dict[str, str], list[str]]:
    """Return the gene of each source that is plainly its guide, and the ambiguous sources.

    Guides count up from 0, 1 or A after a gene's symbol, as FOXA1_A and FOXA1_B do. Other sources
    that differ only in their endings may be genes of a family, or doses.
    """
    by_stem: dict[tuple[str, str], dict[str, str]] = {}
    for found in filter(None, map(_ENDING.fullmatch, sources)):
        if not is_common_noun(found[2]):
            by_stem.setdefault((found[1], found[2]), {})[found[0]] = found[3].upper()
    genes, ambiguous = dict[str, str](), list[str]()
    for (stem, word), ends in by_stem.items():
        if len(ends) < 2:
            continue
        counted = "".join(sorted(ends.values()))
        is_counted = any(
            sequence.startswith(counted) for sequence in ("0123456789", "123456789", "ABCDEFGH")
        )
        # A dash may be part of a symbol, as in HLA-A and NKX2-1.
        is_symbol = looks_like_gene(word) or word[-1].isdecimal()
        if is_counted and is_symbol and all(name[len(stem)] == "_" for name in ends):
            genes |= dict.fromkeys(ends, stem)
        else:
            ambiguous += ends
    return genes, ambiguous
