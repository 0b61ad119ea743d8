"""Build the interventions and their controls from `intervened`, where that is a mapping."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace

from wvm.errors import InputError, listed
from wvm.screens.control_labels import Labelling, NamedControls, strata_by_actions
from wvm.screens.labels import LabelReader
from wvm.settings import Settings
from wvm.study.named_columns import find_columns
from wvm.study.names import UnknownNameError, folded, is_near_miss, is_pattern, resolve
from wvm.study.replicates import Experiments, Intervention
from wvm.study.table import Table


def from_mapping(
    table: Table,
    lone_target: Collection[int],
    labelling: Labelling,
    controls: NamedControls,
    settings: Settings,
) -> tuple[Experiments, list[str]]:
    """Return what the mapping says, and any warnings for the experiment route."""
    interventions = _interventions(table, labelling, settings)
    actions: list[tuple[str, ...]] = [()] * len(labelling.labels)
    for intervention in interventions:
        for code in intervention.environments:
            actions[code] += (intervention.source,)
    strata = strata_by_actions(labelling, actions)
    guides = labelling.guides(strata)
    found = Experiments(
        interventions, _named_controls(labelling, guides, actions, controls), (*guides,), strata
    )
    if not settings.wants_experiments:
        return found, []

    warnings = []
    unknown = [intervention.source for intervention in interventions if intervention.column is None]
    if unknown:
        warnings.append(
            f"In 'intervened', {listed(unknown)} is no column, and is taken as a source that was "
            "not measured. If it is a column, spell the two alike."
        )
    if found.controls:
        return found, warnings
    unnamed = tuple(code for code, sources in enumerate(actions) if not sources)
    reading = LabelReader([intervention.source for intervention in interventions]).read(guides)
    labelled = tuple(code for code in unnamed if reading.of(guides[code]) == ())
    if unnamed and not labelled and any(i.column not in lone_target for i in interventions):
        warnings.append(
            "No label reads as a control, so all the environments that 'intervened' does not name "
            f"are taken as controls: {listed(labelling.labels[code] for code in unnamed)}. "
            "If only some are, name them in 'controls'."
        )
    return replace(found, controls=labelled or unnamed), warnings


def against_backgrounds(found: Experiments) -> Experiments:
    """Return the experiments with A+B compared with A, where A was given alone and B was not."""
    acting: dict[int, frozenset[int]] = {}
    for position, part in enumerate(found.interventions):
        for code in part.environments:
            acting[code] = acting.get(code, frozenset()) | {position}
    codes_of: dict[frozenset[int], list[int]] = {}
    for code, sources in sorted(acting.items()):
        codes_of.setdefault(sources, []).append(code)
    added, taken = [], set[int]()
    for sources, codes in codes_of.items():
        new = [s for s in sources if frozenset([s]) not in codes_of and sources - {s} in codes_of]
        if len(new) == 1:
            background = codes_of[sources - {new[0]}]
            added.append(
                replace(
                    found.interventions[new[0]], environments=(*codes,), controls=(*background,)
                )
            )
            taken.update(codes)
    rest = [
        replace(part, environments=tuple(code for code in part.environments if code not in taken))
        for part in found.interventions
    ]
    every = [part for part in (*rest, *added) if part.environments]
    counts = Counter(part.source for part in every)
    named = (
        replace(part, arm=f"on {found.guides[part.controls[0]]}")
        if part.controls and counts[part.source] > 1
        else part
        for part in every
    )
    return replace(found, interventions=tuple(named))


def _interventions(
    table: Table, labelling: Labelling, settings: Settings
) -> tuple[Intervention, ...]:
    assert isinstance(settings.intervened, dict)
    codes = {label: code for code, label in enumerate(labelling.labels)}
    acting: dict[tuple[str, int | None], set[int]] = {}
    for key, given in settings.intervened.items():
        environments = _environments(given, codes, labelling)
        labels = [labelling.labels[code] for code in environments]
        for source in _sources(table, key, labels, settings):
            acting.setdefault(source, set()).update(environments)
    return tuple(Intervention(*source, tuple(sorted(where))) for source, where in acting.items())


def _environments(given: tuple[str, ...], codes: dict[str, int], labelling: Labelling) -> list[int]:
    """Return the environments with these labels or, failing that, these values in one column."""
    try:
        return [codes[name] for name in resolve(given, codes, "intervened", "no environment named")]
    except UnknownNameError:
        for values in labelling.cells.values():
            try:
                named = set(resolve(given, dict.fromkeys(values), "intervened"))
            except UnknownNameError:
                continue
            return [code for code, value in enumerate(values) if value in named]
        raise


def _sources(
    table: Table, key: str, labels: list[str], settings: Settings
) -> list[tuple[str, int | None]]:
    """Return the name and the column of each source that a key means."""
    positions = table.schema.positions
    name = key if key in positions else table.schema.aliases.get(key, key)
    try:
        columns = find_columns(table, "intervened", [name])
    except UnknownNameError as error:
        if not settings.wants_experiments or is_pattern(key) or error.name != key.strip():
            raise
        # GATA2 is no slip for GATA1 if the labels spell it so too.
        confirmed = any(folded(key) in folded(label) for label in labels)
        if not confirmed and any(is_near_miss(key, known) for known in positions):
            raise
        return [(key, None)]
    return list(zip(table.names(columns), columns, strict=True))


def _named_controls(
    labelling: Labelling, guides: list[str], actions: list[tuple[str, ...]], controls: NamedControls
) -> tuple[int, ...]:
    """Return the environments in `controls`."""
    labels = labelling.labels
    named = controls.among(dict.fromkeys([*guides, *labels]))
    codes = tuple(code for code, label in enumerate(labels) if {label, guides[code]} & named)
    both = [labels[code] for code in codes if actions[code]]
    if both:
        raise InputError(
            f"{listed(both)} is in both 'controls' and 'intervened'. A control acts on nothing: "
            "remove it from one."
        )
    return codes
