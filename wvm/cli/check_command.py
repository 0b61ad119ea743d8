"""`wvm check`: how the data is read, what could be found, and the jobs that a run would start.

`check` prints a section for each of the functions below it, and fits nothing.
"""

import os
from collections.abc import Iterator
from dataclasses import replace
from math import ceil
from pathlib import Path

import numpy as np

from wvm.analysis import concerns
from wvm.analysis.claims import NO_LINKS
from wvm.analysis.data_checks import about_codes
from wvm.analysis.plan import Plan
from wvm.analysis.planning import select, times_of
from wvm.analysis.preselection import outcome_of_target
from wvm.analysis.selection import Selection
from wvm.analysis.targets import concerns_before_fits
from wvm.arrays import has_two_values
from wvm.errors import InputError, listed
from wvm.experiments.measurement import Measurement
from wvm.paper.thresholds import threshold_named
from wvm.pipeline import packing, session
from wvm.reading.load import explained, load
from wvm.reading.paths import find_files
from wvm.settings import Settings
from wvm.spelling import printable
from wvm.study.census import Census, take_census
from wvm.study.names import UnknownNameError
from wvm.study.replicates import Randomised
from wvm.study.roles import Study
from wvm.study.sample import Sample
from wvm.study.split import split
from wvm.study.table import Table
from wvm.trials.arms import arms_of

_MOST_LINES = 60

_MOST_NAMES = 30


def check(settings: Settings, cores: str | None = None) -> None:
    if not settings.data:
        raise InputError("Name the data file to check, as in: wvm check trial.csv --target yield")
    session.require_usable(Path(settings.out).expanduser())
    paths = [Path(path) for path in settings.data]
    try:
        study = split(load(paths, settings), settings)
    except UnknownNameError as error:
        raise explained(error, paths, settings) from None
    censuses: dict[str, Census] = {}
    errors, forecast = {}, list[str]()
    measurement = Measurement(study)
    is_single, notes = len(study.roles.targets) == 1, list(study.roles.warnings)
    for target in study.roles.targets:
        if censuses and study.roles.contrasts_alone and len(study.roles.targets) > _MOST_LINES:
            break
        name = study.table.schema.columns[target].name
        try:
            # For many targets, the Lasso and the search would take too long. A run goes on if one
            # of them can be analysed.
            censuses[name], warnings, outlook = _preview(
                study, target, settings, not censuses, measurement
            )
            forecast += outlook
            notes = warnings if is_single else [*notes, *censuses[name].warnings]
        except InputError as error:
            errors[name] = str(error)
    if not censuses:
        raise InputError(next(iter(errors.values())))
    first, columns = next(iter(censuses)), study.table.schema.columns
    if not is_single:
        notes += study.roles.replicates.described(study.table.schema)
        used = [columns[c] for c in dict.fromkeys([*study.roles.targets, *study.roles.candidates])]
        coded = (column for column in used if column.codes)
        notes[:0] = [str(about_codes(concerns.POSSIBLE_CODE, c)) for c in coded]
    sections = {
        "Files": [f"{source.name}: {source.rows:,} rows" for source in study.table.schema.sources],
        f"Columns ({len(study.table.schema.columns):,})": _columns(study),
        "Interventions": experiment_lines(study, settings),
        f"Environments, for '{first}'": _environments(censuses[first]),
        f"Could comparing the environments find a strong cause of '{first}'?": forecast,
        f"Links, for '{first}'": _links(study, study.table.schema.positions[first], settings),
        "Targets that cannot be analysed": [f"{name}: {error}" for name, error in errors.items()],
        "Notes": list(dict.fromkeys(notes)),
        "Jobs that a run would start": _jobs(
            packing.Extent.of(study),
            settings,
            int(cores) if cores and cores != "all" else os.cpu_count() or 1,
        ),
    }
    _print(sections)


def show_columns(settings: Settings) -> None:
    """Print the columns of files for which no target has been named yet."""
    table = load(list(map(Path, find_files(settings.data))), settings)
    _print({f"Columns ({len(table.schema.columns):,})": _described(table, {}, "")})


def _print(sections: dict[str, list[str]]) -> None:
    for title, lines in sections.items():
        if len(lines) > _MOST_LINES:
            lines = [*lines[:_MOST_LINES], f"... and {len(lines) - _MOST_LINES:,} more"]
        if lines:
            print(
                printable(title),
                *(f"  {printable(x)}" for x in lines),
                sep="\n",
            )


def _preview(
    study: Study, target: int, settings: Settings, in_full: bool, measurement: Measurement
) -> tuple[Census, list[str], list[str]]:
    """Return a target's rows, and if `in_full` the warnings that need no fit and the forecast."""
    if not in_full:
        plan = Plan.declared(study.roles, target)
        try:
            return take_census(Sample(study, plan), settings), [], []
        except InputError as error:
            if not study.roles.experiments.bear_on(target) and not Sample(study, plan).for_links():
                raise
            return take_census(Sample(study, replace(plan, skipped=str(error))), settings), [], []
    selection = select(study, target, settings, measurement)
    concerns = concerns_before_fits(study, selection, settings, measurement)
    # Nothing is known yet of what comparing the environments will find.
    concerns = [concern for concern in concerns if not concern.if_found]
    if selection.plan.is_randomised:
        # The arms are compared within every environment, however small, and need no forecast.
        plan = replace(Plan.declared(study.roles, target), skipped="The study is a trial.")
        census = take_census(Sample(study, plan), settings)
        return census, [str(c) for c in concerns if "experiment" in c.routes], []
    warnings = list(map(str, concerns))
    return selection.census, warnings, _forecast(selection)


def _links(study: Study, target: int, settings: Settings) -> list[str]:
    """Return whether and how links are sought, and which columns they could show to be causes."""
    if study.roles.experiments.randomised and not (settings.before or settings.exposure):
        return []
    sample = Sample(study, Plan.declared(study.roles, target)).for_links()
    if sample is None:
        return [] if study.roles.experiments else [NO_LINKS]
    earlier = study.table.names(sorted({*sample.plan.before} & {*study.roles.candidates}))
    times = study.table.names(times_of(sample))
    exposures = study.table.names(c for c in study.roles.exposures if c != target)
    outcome = outcome_of_target(sample, settings)
    sizes = f"{outcome.ratio_name}s" if outcome.ratio_name else "slopes"
    return [
        f"{len(sample.names):,} environments are large enough",
        f"the target is {outcome.name}: a {outcome.model_name or 'linear'} model gives {sizes}",
        *([f"the exposure leads the answer: {listed(exposures)}"] if exposures else []),
        *_adjustments(study, times),
        *_uses_of_time(study, settings),
        *(
            f"'{name}' is allowed for, as a trend and its cycles"
            for name in times
            if study.table.schema.positions[name] != sample.plan.time
        ),
        f"a confirmed link is a cause if it is in 'before': {listed(earlier)}"
        if earlier
        else "no link is called a cause until 'before' names what the target cannot have caused",
    ]


def _uses_of_time(study: Study, settings: Settings) -> Iterator[str]:
    """Yield which column is the time, and what allows for it."""
    timing = study.roles.timing
    if timing.column is None:
        return
    column = study.table.schema.columns[timing.column]
    form = "a trend and its cycles" if column.kind == "date" else "a smooth trend"
    yield f"the time is '{column.name}': it is allowed for, as {form}"
    if timing.lags:
        yield f"{timing.lags} earlier time(s) enter the model, so no test of invariance runs"
    elif settings.detrends:
        yield "the tests of invariance allow for it too, and for each environment's drift"
    else:
        yield f"the tests of invariance ignore it, under threshold: {settings.threshold}"


def _adjustments(study: Study, times: list[str]) -> Iterator[str]:
    """Yield the form that the link model gives each column in `adjust_for`, but the times."""
    forms: dict[str, list[str]] = {"as categories": [], "as curves": []}
    for position, is_categorical in study.roles.adjusted.items():
        (name,) = study.table.names([position])
        is_categorical |= has_two_values(study.table.values[position][study.complete])
        if name not in times:
            forms["as categories" if is_categorical else "as curves"].append(name)
    for form, names in forms.items():
        if names:
            yield f"adjusted for {form}: {listed(names, _MOST_NAMES)}"


def _forecast(selection: Selection) -> list[str]:
    obstacles = map(selection.forecast_for, range(len(selection.forecasts)))
    return [
        f"{candidate.name}: {f'no, as {obstacle}' if obstacle else 'yes'}"
        for candidate, obstacle in zip(selection.candidates, obstacles, strict=False)
    ]


def _columns(study: Study) -> list[str]:
    roles = {
        part: f"part of '{column.name}'"
        for position, column in enumerate(study.table.schema.columns)
        for part in study.table.schema.parts_of([position])
    }
    roles |= dict.fromkeys(study.roles.candidates, "candidate")
    roles |= {column: f"set aside: {why.text}" for column, why in study.roles.set_aside.items()}
    roles |= dict.fromkeys(study.roles.adjusted, "adjusted for")
    roles |= dict.fromkeys(study.table.schema.time_parts, "gives the time")
    roles |= {} if study.roles.timing.column is None else {study.roles.timing.column: "the time"}
    subject = study.roles.replicates.column
    roles |= {} if subject is None else {subject: "subject"}
    roles |= {study.roles.event.column: "event"} if study.roles.event else {}
    roles |= dict.fromkeys(study.roles.targets, "target")
    for exposure in study.roles.exposures:
        roles[exposure] = "target and exposure" if exposure in study.roles.targets else "exposure"
    usual = "target" if len(study.roles.targets) > _MOST_LINES else "candidate"
    every = dict.fromkeys(range(len(study.table.schema.columns)), "no candidate")
    return _described(study.table, every | roles, usual)


def _described(table: Table, roles: dict[int, str], usual_role: str) -> list[str]:
    """Return a line for each column, with its type, its role and its values."""
    columns = table.schema.columns
    width = min(30, max(len(column.name) for column in columns))
    lines = []
    for position, column in enumerate(columns):
        empty = int(np.isnan(table.values[position]).sum())
        details = [
            roles.get(position, ""),
            f"values {listed(column.levels, 5)}" if column.levels else _range(table, position),
            f"{table.censored(position).sum():,} censored" if column.censored else "",
            f"{empty:,} empty" if empty else "",
        ]
        line = f"{column.name:{width}}  {column.kind:10}  {'; '.join(filter(None, details))}"
        odd = empty or column.codes or column.censored
        lines.append((column.kind == "number" and details[0] == usual_role and not odd, line))
    # In a long list, the plain numeric candidates are the ones to cut.
    return [
        line
        for _, line in (sorted(lines, key=lambda x: x[0]) if len(lines) > _MOST_LINES else lines)
    ]


def _range(table: Table, position: int) -> str:
    column, values = table.schema.columns[position], table.values[position]
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if column.kind == "identifier" or np.isnan(low):
        return ""
    if column.kind == "date":
        minutes = np.round(1440 * np.array([low, high])).astype("datetime64[m]")
        ends = minutes if np.nansum(values % 1) else minutes.astype("datetime64[D]")
        return " to ".join(str(end).replace("T", " ") for end in ends)
    return f"{low:.6g} to {high:.6g}" + (f" as {column.scale}" if column.scale else "")


def _environments(census: Census) -> list[str]:
    return [
        f"{label}: {rows:,} rows"
        + (f" ({census.dropped[label]:,} more dropped)" if label in census.dropped else "")
        for label, rows in census.used.items()
    ] + [f"{label}: left out, as it acts on the target" for label in census.left_out]


def experiment_lines(study: Study, settings: Settings) -> list[str]:
    """Return the Interventions section: how the arms and the labels were understood."""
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
    unmeasured = (acted for acted in study.roles.experiments.interventions if acted.column is None)
    sources[:0] = [(acted.source, acted.environments) for acted in unmeasured]
    # Where the list is cut short, the matches that need a look come first.
    sources.sort(key=lambda pair: all(labels[code] == pair[0] for code in pair[1]))
    for name, codes in sources:
        yield f"{name}: {listed(labels[code] for code in codes)}"


def _groups(study: Study) -> dict[str, list[str]]:
    roles, experiments = study.roles, study.roles.experiments
    placed = set(experiments.controls).union(
        *roles.intervened.values(), *(acted.environments for acted in experiments.interventions)
    )
    rest = [label for code, label in enumerate(roles.environments) if code not in placed]
    groups = {
        "controls": [roles.environments[code] for code in experiments.controls],
        "sources that are no column": [
            acted.source for acted in experiments.interventions if acted.column is None
        ],
        "neither an experiment nor a control" if experiments else "acting on no column": rest,
        "strata": study.table.names(experiments.strata),
    }
    untouched = [target for target in roles.targets if target not in roles.intervened]
    return groups | {"targets that nothing acts on": study.table.names(untouched)}


def _jobs(extent: packing.Extent, settings: Settings, cores: int) -> list[str]:
    plan, targets = packing.packing_for(settings, extent, cores), extent.targets
    groups = ceil(targets / (plan.targets_per_job or 1))
    others = 4 + extent.shares + (targets > 1)
    if settings.wants_experiments:
        others += extent.batches + 1 + bool(settings.intervened)
    if settings.intervals:
        others += groups
    if plan.targets_per_job:
        return [f"{groups:,} to analyse {targets:,} target(s)", f"{others:,} others"]
    tested = extent.tested(settings)
    packs = targets * ceil(tested / plan.fits_per_job)
    batches = ceil(settings.resamples / packing.draws_per_job(settings, extent.rows, tested))
    threshold = threshold_named(settings.threshold)
    has_null_draws = threshold.uses_null_draws or settings.wants_shortlist
    others += 2 + targets * (5 + settings.wants_icp + ("ols" in settings.compare))
    lines = [
        f"about {packs:,} to fit without each of {tested:,} predictors of {targets:,} target(s)"
    ]
    if threshold.uses_bootstrap:
        lines.append(f"{2 * targets * batches:,} of draws for the model check and the bootstrap")
    else:
        lines.append(f"{targets * batches:,} of draws for the model check")
    if has_null_draws:
        lines.append(f"up to {packs * batches:,} of predictors' own null draws")
    return [*lines, f"{others:,} others"]
