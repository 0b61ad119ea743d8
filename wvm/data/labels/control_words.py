"""The words by which labels say "control" or "not assigned"."""

import re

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


def is_control(label: str) -> bool:
    """Return whether some word of the label says that it is a negative control."""
    return bool(_CONTROL.search(_POSITIVE.sub("", _HUMP.sub("_", label))))


def is_unassigned(label: str) -> bool:
    """Return whether the label says that nobody knows what was done to its rows."""
    return bool(_UNASSIGNED.fullmatch(label))


def with_phrases_joined(label: str) -> str:
    """Return the label with each phrase about controls as one word, so that it is read as one."""
    return _PHRASE.sub("ctrl", _POSITIVE.sub("PosCtrl", label))
