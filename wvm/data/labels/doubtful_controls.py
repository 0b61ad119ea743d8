"""Labels in which a control's word stands beside another word, and may mean something else."""

import re
from collections import Counter
from collections.abc import Collection

from wvm.data.labels.control_words import is_control
from wvm.data.labels.reader import Sources
from wvm.data.labels.words import is_affix, is_common_noun
from wvm.errors import listed

# These name a solvent or a strain, which the treated rows have too.
_BACKGROUND = re.compile(r"(?i)(?<![a-z])(?:dmso|pbs|saline|veh(?:icle)?|wt|wild.?type)(?![a-z])")
_MATCHED_CONTROL = re.compile(r"(?i)[^+|;&,]+[-_. ](?:wt|wild.?type|scr(?:ambled?)?)[-_.]?\d*")
_LONG_WORD = re.compile(r"[A-Za-z]{3,}")
_FILLERS = {"only", "alone", "day", "days", "hour", "hours", "hrs", "min", "week", "weeks", "rep"}


def reconsidered(
    guides: list[str], actions: list[Sources], named: Collection[str]
) -> tuple[list[Sources], list[str]]:
    """Return what each environment acts on once these labels are judged, and any warnings.

    "Nutlin in DMSO" is an experiment if there is a plainer control. "TP53_WT" is a control if
    another label acts on TP53. The labels that `controls` has `named` are left as they are.
    """
    action_of = dict(zip(guides, actions, strict=True))
    open_labels = {label: own for label, own in action_of.items() if label not in named}
    counts = Counter(word for label in action_of for word in set(_LONG_WORD.findall(label)))
    # A word that every label has, such as a cell line's name, tells none of them apart.
    tags = {word for word, count in counts.items() if count == len(action_of)}
    treated = [label for label, own in open_labels.items() if own == () and _treats(label, tags)]
    if len(treated) == list(action_of.values()).count(()):
        treated = []

    plainly_hit = {own for label, own in action_of.items() if not _MATCHED_CONTROL.fullmatch(label)}
    matched = [
        label
        for label, own in open_labels.items()
        if own and len(own) == 1 and own in plainly_hit and _MATCHED_CONTROL.fullmatch(label)
    ]

    warnings = []
    if treated:
        warnings.append(
            f"{listed(treated)} holds a control's word beside another, and is taken as an "
            "experiment. If it is a control, name it in 'controls'."
        )
    if matched:
        warnings.append(
            f"{listed(matched)} is taken as a control for its gene. If it does act on that gene, "
            "relabel it."
        )
    changed: dict[str, Sources] = {label: (label,) for label in treated}
    changed.update(dict.fromkeys(matched, ()))
    return [changed.get(label, own) for label, own in zip(guides, actions, strict=True)], warnings


def _treats(label: str, tags: Collection[str]) -> bool:
    """Return whether a label is a control only by its background, and names something more."""
    rest = _BACKGROUND.sub(" ", label)
    if rest == label or is_control(rest):
        return False
    return any(
        not (word in tags or word.lower() in _FILLERS or is_affix(word) or is_common_noun(word))
        for word in _LONG_WORD.findall(rest)
    )
