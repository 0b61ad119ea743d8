"""What the words of a screen's label look like: a gene, or something written around one."""

import re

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
    return word.startswith("chr") and bool(re.fullmatch(_LOCUS, word))


def looks_like_gene(word: str) -> bool:
    return bool(_SYMBOL.fullmatch(word)) and not is_common_noun(word)


def without_sure_affixes(word: str) -> str:
    """Return a word that is no known name without the affixes that no name would have."""
    prefix = NAME_PREFIX.match(word)
    if prefix and word[prefix.end() : prefix.end() + 1].isupper():
        word = word[prefix.end() :]
    return _SURE_SUFFIX.sub("", word) or word
