"""`design`: the interventions and their controls, as a table states them."""

from collections.abc import Iterable, Iterator

from wvm.data.experiments.records import Experiments, Intervention
from wvm.data.labels.named_controls import NamedControls
from wvm.data.labels.strata import Labelling
from wvm.data.tables.table import DesignRow, Schema
from wvm.errors import InputError, listed, suggestion


def from_design(
    schema: Schema, columns: dict[str, int], labelling: Labelling, controls: NamedControls
) -> tuple[Experiments, list[str]]:
    """Return what the design says, and any warnings. Its sources may name the `columns`."""
    stated = {row.label for row in schema.design}
    strata = _strata(labelling, stated)
    guides = labelling.guides(strata)
    named = controls.among(dict.fromkeys(guides))
    rows = [row for row in schema.design if row.label not in named]
    rows += [DesignRow(label, "") for label in sorted(named)]
    if stated.isdisjoint(guides):
        raise InputError(
            f"Setting 'design': none of its labels ({listed(sorted(stated), 4)}) is an environment "
            f"({listed(dict.fromkeys(guides), 4)}). Spell them alike."
        )
    sources = {row.source: schema.aliases.get(row.source, row.source) for row in rows}
    sources |= {name: name for name in sources if name in columns}
    found = interventions_of(
        rows, guides, {name: (own, columns.get(own)) for name, own in sources.items()}
    )
    acting = {row.label for row in rows if row.source}
    idle = {row.label for row in rows} - acting
    codes = tuple(code for code, guide in enumerate(guides) if guide in idle)
    unmeasured = dict.fromkeys(one.source for one in found if one.column is None)
    warnings = _warnings([g for g in dict.fromkeys(guides) if g not in acting | idle], unmeasured)
    return Experiments(found, codes, tuple(guides), strata, from_labels=True), list(warnings)


def interventions_of(
    rows: Iterable[DesignRow], guides: list[str], sources: dict[str, tuple[str, int | None]]
) -> tuple[Intervention, ...]:
    """Return an intervention for each source in each direction, dose and comparison.

    `guides` has each environment's label, and `sources` each source's name and column.
    """
    codes: dict[str, list[int]] = {}
    for code, guide in enumerate(guides):
        codes.setdefault(guide, []).append(code)
    rows = [row for row in rows if row.source and row.label in codes]
    done = {(row.label, row.source, row.direction, row.dose) for row in rows}
    control_of = _controls(rows, codes)
    labels_of: dict[str, dict[tuple[str, str, str], list[str]]] = {}
    for row in rows:
        control = control_of.get(row.label, "")
        # What a label shares with its control cancels, as A does in A+B against A.
        if (control, row.source, row.direction, row.dose) not in done:
            kinds = labels_of.setdefault(row.source, {})
            kinds.setdefault((row.direction, row.dose, control), []).append(row.label)
    found = []
    for source, kinds in labels_of.items():
        varying = [len(set(values)) > 1 for values in zip(*kinds, strict=True)]
        for (direction, dose, control), labels in kinds.items():
            words = zip((direction, dose, f"on {control}" * bool(control)), varying, strict=True)
            arm = " ".join(word for word, varies in words if word and varies)
            own = tuple(sorted({code for label in labels for code in codes[label]}))
            found.append(Intervention(*sources[source], own, arm, tuple(codes.get(control, ()))))
    return tuple(found)


def _controls(rows: list[DesignRow], known: Iterable[str]) -> dict[str, str]:
    """Return the label that each is compared with, where the design names one."""
    control_of: dict[str, str] = {}
    for row in (row for row in rows if row.control):
        if row.control not in known or row.control == row.label:
            raise InputError(
                f"Setting 'design': the control of '{row.label}' is '{row.control}', which is no "
                f"other environment. {suggestion(row.control, set(known) - {row.label})}"
            )
        if control_of.setdefault(row.label, row.control) != row.control:
            raise InputError(f"Setting 'design' gives '{row.label}' two controls. Keep one.")
    return control_of


def _strata(labelling: Labelling, stated: set[str]) -> tuple[int, ...]:
    """Return the other columns of `environment`, if the design names the values of one."""
    matches = {column: len(stated & {*values}) for column, values in labelling.cells.items()}
    if not matches or not stated.isdisjoint(labelling.labels):
        return ()
    holder = max(matches, key=matches.__getitem__)
    return tuple(column for column in matches if column != holder)


def _warnings(unstated: list[str], unmeasured: Iterable[str]) -> Iterator[str]:
    if unstated:
        yield (
            f"'design' has no row for {listed(unstated)}, so those rows are left out of the "
            "effects. For a control, add a row with an empty source."
        )
    if unmeasured:
        yield (
            f"In 'design', {listed(unmeasured)} is no column, and is taken as a source that was "
            "not measured. If it is a column, spell the two alike."
        )
