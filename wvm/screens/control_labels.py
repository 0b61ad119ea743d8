"""Tell which environments are controls, and which columns of `environment` are strata.

`NamedControls` matches the `controls` setting to environments, guides or arms. `reconsidered`
judges labels in which a control's word may mean something else. A *stratum* column holds a
condition, such as a cell line, within which the perturbations are compared.
"""

import re
from collections import Counter
from collections.abc import Collection, Hashable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from wvm.arrays import Integers
from wvm.errors import InputError, listed, suggestion
from wvm.screens.label_words import is_affix, is_common_noun, is_control
from wvm.screens.labels import LabelReader, Sources
from wvm.study.names import is_pattern, loose_matches
from wvm.study.table import Table

_MOST_SUGGESTED = 5000  # The nearest name is sought among this many of each kind.
# These name a solvent or a strain, which the treated rows have too.
_BACKGROUND = re.compile(r"(?i)(?<![a-z])(?:dmso|pbs|saline|veh(?:icle)?|wt|wild.?type)(?![a-z])")
_MATCHED_CONTROL = re.compile(r"(?i)[^+|;&,]+[-_. ](?:wt|wild.?type|scr(?:ambled?)?)[-_.]?\d*")
_LONG_WORD = re.compile(r"[A-Za-z]{3,}")
_FILLERS = {"only", "alone", "day", "days", "hour", "hours", "hrs", "min", "week", "weeks", "rep"}


class NamedControls:
    """The `controls` setting. It records the matches, as a value need match in one place only."""

    def __init__(self, given: tuple[str, ...]) -> None:
        self._given = given
        self._matched: set[str] = set()
        self._offered: list[str] = []

    def __bool__(self) -> bool:
        return bool(self._given)

    def among(self, known: Collection[str], compound: Collection[str] = ()) -> set[str]:
        """Return the names that the setting means.

        A pattern passes over the `compound` names unless it matches no other, so that NT* does
        not make a control of NT-1|KLF1-2.
        """
        self._offered += islice(known, _MOST_SUGGESTED)
        found: set[str] = set()
        for value in self._given:
            for name in [value] if value in known else _pieces(value):
                matches = loose_matches(name, known)
                if is_pattern(name):
                    matches = [match for match in matches if match not in compound] or matches
                if matches:
                    self._matched.add(name)
                    found.update(matches)
        return found

    def require_matched(self, kinds: str) -> None:
        """Raise an error for the first value that has matched no name."""
        for value in self._given:
            for name in () if value in self._matched else _pieces(value):
                if name not in self._matched:
                    raise InputError(
                        f"Setting 'controls': there is no {kinds} named '{name}'. "
                        + suggestion(name, self._offered)
                    )


def _pieces(value: str) -> list[str]:
    return list(filter(None, map(str.strip, value.split(","))))


def reconsidered(
    guides: list[str], actions: list[Sources], named: Collection[str]
) -> tuple[list[Sources], list[str]]:
    """Return what each environment acts on once ambiguous controls are judged, and any warnings.

    "Nutlin in DMSO" is an experiment if there is a plainer control. "TP53_WT" is a control if
    another label acts on TP53. The labels that `controls` has `named` are left as they are.
    """
    action_of = dict(zip(guides, actions, strict=True))
    open_labels = {label: action for label, action in action_of.items() if label not in named}
    counts = Counter(word for label in action_of for word in set(_LONG_WORD.findall(label)))
    # A word that every label has, such as a cell line's name, tells none of them apart.
    tags = {word for word, count in counts.items() if count == len(action_of)}
    controls = [label for label, action in open_labels.items() if action == ()]
    treated = [label for label in controls if _treats(label, tags)]
    if len(treated) == list(action_of.values()).count(()):
        treated = []

    suffixed = set(filter(_MATCHED_CONTROL.fullmatch, action_of))
    plainly_hit = {action for label, action in action_of.items() if label not in suffixed}
    matched = [
        label
        for label, action in open_labels.items()
        if action and len(action) == 1 and action in plainly_hit and label in suffixed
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
    return list(map(changed.get, guides, actions)), warnings


def _treats(label: str, tags: Collection[str]) -> bool:
    """Return whether a label is a control only by its background, and names something more."""
    rest = _BACKGROUND.sub(" ", label)
    if rest == label or is_control(rest):
        return False
    return any(
        not (word in tags or word.lower() in _FILLERS or is_affix(word) or is_common_noun(word))
        for word in _LONG_WORD.findall(rest)
    )


class Labelling(NamedTuple):
    """The environments' labels, and what they are made of."""

    labels: list[str]
    cells: dict[int, list[str]]  # each column's value in each environment, if there are several

    @classmethod
    def of(
        cls, table: Table, columns: list[int], labels: list[str], codes: Integers
    ) -> "Labelling":
        if len(columns) < 2:
            return cls(labels, {})
        present, rows = np.unique(codes, return_index=True)
        cells = {}
        for column in columns:
            levels = table.schema.columns[column].levels
            cells[column] = [levels[int(code)] for code in table.values[column][rows[present >= 0]]]
        return cls(labels, cells)

    def guides(self, strata: Collection[int]) -> list[str]:
        """Return each environment's label without its strata."""
        if not strata:
            return self.labels
        kept = [values for column, values in self.cells.items() if column not in strata]
        return [" / ".join(values) for values in zip(*kept, strict=True)]


def strata_by_labels(
    labelling: Labelling, reader: LabelReader, controls: tuple[str, ...]
) -> tuple[int, ...]:
    """Return the columns whose values are not the perturbations.

    One match may be chance, as the condition Rest is no knock-down of REST. A second column holds
    perturbations too if most of its values name columns, as where each cell has two guides.
    """
    merits, holding = {}, set()
    for column, values in labelling.cells.items():
        reading = reader.read(dict.fromkeys(values))
        sources = reading.all_sources()
        genes = len(sources & reader.known.names)
        has_control = () in reading.sources.values()
        named = bool(NamedControls(controls).among(reading.parts))
        # Columns are ranked by these signs of holding perturbations, the strongest first.
        merits[column] = (genes if genes > 1 else 0, named, has_control, genes, len(reading.parts))
        if genes > 1 and 2 * genes > len(sources):
            holding.add(column)
    if merits:
        best = max(merits.values())
        # Where only a control's word speaks for each of several columns, none is preferred.
        tied = [column for column, merit in merits.items() if merit[:4] == best[:4] == (0, 0, 1, 0)]
        holding.update(tied or [max(merits, key=merits.__getitem__)])
    return tuple(column for column in merits if column not in holding)


def strata_by_actions(labelling: Labelling, actions: Sequence[Hashable]) -> tuple[int, ...]:
    """Return the strata: all other columns, if a single column determines what is acted on."""
    telling = [
        column
        for column, values in labelling.cells.items()
        if len(set(zip(values, actions, strict=True))) == len(set(values))
    ]
    if not telling:
        return ()
    holder = min(telling, key=lambda column: len(set(labelling.cells[column])))
    return tuple(column for column in labelling.cells if column != holder)
