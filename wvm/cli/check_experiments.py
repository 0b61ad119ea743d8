"""The Interventions section of `wvm check`: what was made of the labels and the arms."""

from collections.abc import Iterator

import numpy as np

from wvm.data.experiments.arms import arms_of
from wvm.data.experiments.records import Randomised
from wvm.data.study import Study
from wvm.errors import listed
from wvm.settings import Settings

_MOST_NAMES = 30


def experiment_lines(study: Study, settings: Settings) -> list[str]:
    lines = [_arms(study, column) for column in study.roles.experiments.randomised]
    return [*lines, *_interventions(study)] if settings.intervened else lines


def _arms(study: Study, randomised: Randomised) -> str:
    table, column = study.table, randomised.column
    values, arms = table.values[column], arms_of(table, column)
    title = f"{table.schema.columns[column].name} is randomised"
    if not arms:
        return f"{title}, as a dose: {np.isfinite(values).sum():,} rows"
    sizes = [
        f"'{name}' ({(values == value).sum():,} rows"
        + (", the reference)" if value == randomised.reference else ")")
        for name, value in arms.items()
    ]
    return f"{title}{', as a dose' if randomised.reference is None else ''}: {', '.join(sizes)}"


def _interventions(study: Study) -> Iterator[str]:
    labels, acting = study.roles.environments, study.roles.intervened
    yield f"{len(set().union(*acting.values())):,} of {len(labels):,} environments act on columns"
    for title, names in _groups(study).items():
        if names:
            yield f"{title} ({len(names):,}): {listed(names, _MOST_NAMES)}"

    sources = list(zip(study.table.names(acting), acting.values(), strict=True))
    unmeasured = (one for one in study.roles.experiments.interventions if one.column is None)
    sources[:0] = [(one.source, one.environments) for one in unmeasured]
    # Where the list is cut short, the matches that need a look come first.
    sources.sort(key=lambda pair: all(labels[code] == pair[0] for code in pair[1]))
    for name, own in sources:
        yield f"{name}: {listed(labels[code] for code in own)}"


def _groups(study: Study) -> dict[str, list[str]]:
    roles, experiments = study.roles, study.roles.experiments
    placed = set(experiments.controls).union(
        *roles.intervened.values(), *(one.environments for one in experiments.interventions)
    )
    rest = [label for code, label in enumerate(roles.environments) if code not in placed]
    groups = {
        "controls": [roles.environments[code] for code in experiments.controls],
        "sources that are no column": [
            one.source for one in experiments.interventions if one.column is None
        ],
        "neither an experiment nor a control" if experiments else "acting on no column": rest,
        "strata": study.table.names(experiments.strata),
    }
    untouched = [target for target in roles.targets if target not in roles.intervened]
    return groups | {"targets that nothing acts on": study.table.names(untouched)}
