"""Build a screen's interventions and controls from a design table, or from the labels.

`from_design` serves the `design` setting. `from_labels` serves `intervened: auto`: it guesses such
a table from the labels, and keeps the guess so that the user can correct it.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence

from wvm.errors import InputError, listed, suggestion
from wvm.screens.control_labels import Labelling, NamedControls, reconsidered, strata_by_labels
from wvm.screens.label_words import GENE_ID, direction_in, looks_like_gene, series_among
from wvm.screens.labels import LabelReader, Reading, Sources
from wvm.settings import Settings
from wvm.study.replicates import Experiments, Intervention
from wvm.study.table import DesignRow, Schema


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
    found = _interventions_of(
        rows, guides, {name: (source, columns.get(source)) for name, source in sources.items()}
    )
    acting = {row.label for row in rows if row.source}
    control_labels = {row.label for row in rows} - acting
    codes = tuple(code for code, guide in enumerate(guides) if guide in control_labels)
    unmeasured = dict.fromkeys(i.source for i in found if i.column is None)
    unstated = [guide for guide in dict.fromkeys(guides) if guide not in acting | control_labels]
    warnings = _design_warnings(unstated, unmeasured)
    return Experiments(found, codes, tuple(guides), strata, from_labels=True), list(warnings)


def _interventions_of(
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
            environments = tuple(sorted({code for label in labels for code in codes[label]}))
            reference = tuple(codes.get(control, ()))
            found.append(Intervention(*sources[source], environments, arm, reference))
    return tuple(found)


def _controls(rows: list[DesignRow], known: Iterable[str]) -> dict[str, str]:
    """Return each label's control, where the design names one."""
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


def _design_warnings(unstated: list[str], unmeasured: Iterable[str]) -> Iterator[str]:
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


def from_labels(
    schema: Schema,
    columns: dict[str, int],
    labelling: Labelling,
    controls: NamedControls,
    settings: Settings,
) -> tuple[Experiments, list[str]]:
    """Return what the labels say, and any warnings. They may name the `columns`."""
    reader = LabelReader([*columns, *schema.unread], schema.aliases)
    strata = strata_by_labels(labelling, reader, settings.controls)
    guides = labelling.guides(strata)
    reading = reader.read(dict.fromkeys(guides))
    actions, named = _actions(reading, labelling.labels, guides, controls)
    actions, warnings = reconsidered(guides, actions, named)
    if () not in actions and ("CTRL",) in actions:
        actions = [action and tuple(s for s in action if s != "CTRL") for action in actions]
        warnings.append("No other label is a control, so 'CTRL' is taken as one, not as the gene.")

    genes, ambiguous = series_among(
        dict.fromkeys(s for action in actions for s in action or () if s not in columns)
    )
    actions = [a and tuple(dict.fromkeys(genes.get(s, s) for s in a)) for a in actions]
    warnings += _series_warnings(list(genes), ambiguous)
    if len(labelling.cells) - len(strata) > 1 and reader.known.names.isdisjoint(
        reading.all_sources()
    ):
        warnings.append(
            f"{listed(schema.columns[c].name for c in labelling.cells if c not in strata)} each "
            "have a control's label, so all are taken to hold perturbations. To compare within "
            "the values of one, name the other's control in 'controls', as in --controls DMSO."
        )
    acting: dict[str, list[int]] = {}
    for code, sources in enumerate(actions):
        for source in sources or ():
            acting.setdefault(source, []).append(code)
    control_codes = tuple(code for code, sources in enumerate(actions) if sources == ())
    if reader.known.names.isdisjoint(reading.all_sources()):
        usable = settings.wants_experiments and control_codes and acting
        if not usable or should_have_matched(acting, list(columns), schema.has_symbols):
            raise no_match(list(reading.parts), list(columns))
    action_of = dict(zip(guides, actions, strict=True))
    rows = tuple(
        DesignRow(guide, source, direction_in(guide) if source else "")
        for guide, action in action_of.items()
        for source in (() if action is None else action or ("",))
    )
    interventions = _interventions_of(rows, guides, {s: (s, columns.get(s)) for s in acting})
    unassigned = dict.fromkeys(g for g, a in zip(guides, actions, strict=True) if a is None)
    warnings += _alias_warnings(interventions, guides)
    warnings += _unmatched_warnings([s for s in acting if s not in columns], list(unassigned))
    found = Experiments(
        interventions, control_codes, tuple(guides), strata, from_labels=True, guessed=rows
    )
    return found, warnings


def _actions(
    reading: Reading, labels: list[str], guides: list[str], controls: NamedControls
) -> tuple[list[Sources], set[str]]:
    """Return what each environment acts on, and the guides that `controls` made controls.

    That setting may name an environment, a guide, one part of a guide's label, or a source.
    """
    named: set[str] = set()
    if controls:
        pairs = zip(labels, guides, strict=True)
        compound = {name for pair in pairs if len(reading.parts[pair[1]]) > 1 for name in pair}
        known = [*sorted(reading.all_sources()), *reading.sources, *guides, *labels]
        named = controls.among(dict.fromkeys(known), compound)
        sources: dict[str, Sources] = {
            part: () if part in named else action and tuple(s for s in action if s not in named)
            for part, action in reading.sources.items()
        }
        reading = Reading(reading.parts, sources)
    actions = [
        () if label in named or guide in named else reading.of(guide)
        for label, guide in zip(labels, guides, strict=True)
    ]
    named_guides = {guide for label, guide in zip(labels, guides, strict=True) if label in named}
    return actions, named | named_guides


def should_have_matched(sources: Collection[str], names: Sequence[str], has_symbols: bool) -> bool:
    """Return whether the labels hold genes' symbols, and the columns have only ids."""
    ids = sum(bool(GENE_ID.match(name)) or (name.isdecimal() and len(name) > 2) for name in names)
    symbols = sum(source.isupper() or looks_like_gene(source) for source in sources)
    return not has_symbols and 2 * ids > len(names) and 2 * symbols > len(sources)


def no_match(labels: Sequence[str], names: Sequence[str]) -> InputError:
    """Return the error for labels of which none names a column."""
    return InputError(
        f"Setting 'intervened' is auto, but no label ({listed(labels, 4)}) names a column or a "
        f"gene ({listed(names, 4)}). Spell them alike (in AnnData, a column gene_name of var may "
        "hold the symbols), or give a mapping such as mek=u0126. If the labels name drugs, "
        "say in 'controls' which is the control."
    )


def _series_warnings(joined: list[str], ambiguous: list[str]) -> Iterator[str]:
    if joined:
        yield f"{listed(joined)} are taken as guides of the genes that they start with."
    if ambiguous:
        yield f"{listed(ambiguous)} are kept apart, but may be guides or doses of one source."


def _alias_warnings(interventions: Sequence[Intervention], guides: list[str]) -> Iterator[str]:
    pairs = [(guides[i.environments[0]], i.source) for i in interventions if i.column is not None]
    aliased = [(label, name) for label, name in pairs if name.casefold() not in label.casefold()]
    if aliased:
        yield (
            f"Labels are matched to {len(aliased):,} column(s) by the symbols or ids in var, or by "
            f"ids without their version: '{aliased[0][0]}' acts on '{aliased[0][1]}'."
        )


def _unmatched_warnings(unknown: list[str], unassigned: list[str]) -> Iterator[str]:
    if unknown:
        yield (
            f"No column in use is named {listed(unknown)}. Such a label is taken as an experiment "
            "on something that was not measured. If it is a control, name it in 'controls'; if it "
            "is a column, spell the two alike."
        )
    if unassigned:
        yield (
            f"{listed(unassigned)} is taken to mean unassigned: neither an experiment nor a "
            "control. If it is a control, name it in 'controls'."
        )
