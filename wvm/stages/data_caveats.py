"""Warnings about the table and the study's design, for the report and for `wvm check`."""

from collections.abc import Iterator

from wvm.data.scope import narrow
from wvm.data.study import Study
from wvm.data.table import Column
from wvm.errors import EXCLUDING, listed
from wvm.stages.results import Caveat
from wvm.stages.select.selection import Selection

_SUSPECT = "so findings are only suspect."
_MOST_CODED = 10


def code_text(column: Column) -> str:
    codes = " and ".join(f"{code.spelling} in {code.count:,} cell(s)" for code in column.codes)
    return f"'{column.name}' holds {codes}, which looks like a code for not measured."


def code_remedy(column: Column) -> str:
    codes = ",".join(code.spelling for code in column.codes)
    return (
        f"If it is one, set missing_values: {codes} (for this column alone, "
        f"{column.name}={codes}); if it is real, set missing_values: {column.name}=none."
    )


def faults(study: Study, selection: Selection) -> Iterator[Caveat]:
    """Each of these voids every finding."""
    columns, concerns = study.table.schema.columns, selection.concerns
    for position, correlation in concerns.alike.items():
        name = columns[position].name
        yield Caveat(
            "dependence",
            "failure",
            f"Rows with the same '{name}' have alike residuals (correlation {correlation:.2f}). "
            f"The tests need independent rows, {_SUSPECT}",
            f"If it names what was measured repeatedly, set subject: {name}. If it is a plate or "
            "a batch, name it in 'adjust_for'; if it may be a cause, in 'always_test'.",
        )
    if concerns.sequential and not concerns.alike:
        yield Caveat(
            "dependence",
            "failure",
            "Each row's residual follows that of the row before it (correlation "
            f"{concerns.sequential:.2f}). The tests need independent rows, {_SUSPECT}",
            "Set 'subject' to a column that names what was measured repeatedly or, in a time "
            "series, long stretches of it. A batch belongs in 'adjust_for'.",
        )
    for column in (columns[position] for position in concerns.coded):
        text = f"{code_text(column)} That can make false causes, {_SUSPECT}"
        yield Caveat("codes", "failure", text, code_remedy(column))
    if names := listed(study.table.names(concerns.sparse)):
        yield Caveat(
            "sparse",
            "failure",
            f"{names} is mostly empty and was set aside, but where filled it goes with the "
            f"target. If it is a cause, what follows it passes for one, {_SUSPECT}",
            f"Name it in 'always_test' to analyse its rows alone, or {EXCLUDING}.",
        )
    if names := listed(study.table.names(selection.unsettled)):
        yield Caveat(
            "censoring",
            "failure",
            f"Censored cells of {names} stand at their bounds, as dropping those rows would do no "
            f"better. That can make false causes, {_SUSPECT}",
            "Measure them, or leave out the environments where most are censored.",
        )


def notes(study: Study, selection: Selection) -> Iterator[Caveat]:
    table, target = study.table, selection.target
    columns, rows = table.schema.columns, narrow(study, target, selection.scope).complete
    yield from (Caveat("rows", "warning", text) for text in selection.census.warnings)
    others = [
        c for c in study.roles.candidates if columns[c].codes and c not in selection.concerns.coded
    ]
    for column in (columns[position] for position in others[:_MOST_CODED]):
        text = f"{code_text(column)} It does not bear on this target."
        yield Caveat("coded", "warning", text, code_remedy(column))
    if rest := table.names(others[_MOST_CODED:]):
        yield Caveat(
            "coded", "warning", f"So do {listed(rest)}.", "List their codes in 'missing_values'."
        )
    for position in (
        c for c in (target, *study.roles.adjusted, *selection.predictors) if columns[c].censored
    ):
        dropped = position in selection.scope.censored
        count = int((table.censored(position) & (dropped | rows)).sum())
        treated = "their rows are dropped" if dropped else "they stand at their bounds"
        text = (
            f"'{columns[position].name}' has {count:,} censored cell(s), such as <LOD: {treated}."
        )
        yield Caveat("censored", "warning", text)
    yield from _outcome(study, selection)
    if names := listed(table.names(selection.concerns.skewed)):
        text = f"Positive and strongly skewed: {names}. Effects are often linear in the logarithm."
        yield Caveat("log", "note", text, "If so, name such a column in 'log'.")
    yield from (Caveat("data", "warning", text) for text in study.roles.warnings)


def _outcome(study: Study, selection: Selection) -> Iterator[Caveat]:
    column = study.table.schema.columns[selection.target]
    coding = f" ('{column.levels[0]}' is 0, '{column.levels[1]}' is 1)" if column.levels else ""
    if selection.family:
        model = {
            "binary": f"binary{coding}: its log odds are",
            "count": "a count, over-dispersed or not: the logarithm of its mean is",
        }[selection.family]
        yield Caveat(
            "outcome",
            "note",
            f"The target '{column.name}' is analysed as {model} taken to follow the model. "
            "Only the shortlist route applies, and it assumes no strong hidden confounder.",
            "To change that, set 'outcome'.",
        )
    elif selection.two_valued:
        yield Caveat(
            "outcome",
            "warning",
            f"The target '{column.name}' has two values{coding}, but is analysed as continuous, so "
            "the error rate is not guaranteed.",
            "Set outcome: binary.",
        )
