"""Count one target's rows, and refuse it if they cannot be analysed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wvm.analysis.plan import Plan
from wvm.arrays import Flags, Integers
from wvm.errors import EXCLUDING, InputError, listed
from wvm.settings import Settings
from wvm.significance import CLEAR_DEVIATIONS, LEAST_REPLICATES
from wvm.study.environments import LEAST_ROWS, LEAST_ROWS_EACH
from wvm.study.roles import Study
from wvm.study.sample import POOL, Sample
from wvm.study.table import require_filled, require_sound

_LARGE_DROPPED_SHARE = 0.2


@dataclass(frozen=True)
class Census:
    """Rows by environment, and what the user should know about them."""

    used: dict[str, int]
    dropped: dict[str, int]  # for an empty or a censored cell
    left_out: dict[str, int]  # by `intervened`, or as rogue
    warnings: tuple[str, ...]
    losses: str = ""  # for a link model, a sentence that counts its dropped rows by their reasons

    @property
    def rows(self) -> int:
        """The number of rows that were used."""
        return sum(self.used.values())


class TooFewEnvironmentsError(InputError):
    """Fewer than the two environments that invariance needs are left. Other routes may run."""


class TooManyTermsError(InputError):
    """The invariance routes cannot take so many terms. Other routes may run."""


def _require_usable_target(study: Study, target: int, settings: Settings, used: Flags) -> None:
    """Raise an InputError if no route could analyse the target on these rows."""
    column = study.table.schema.columns[target]
    require_sound(study.table, target)
    if settings.missing == "error":
        require_filled(study.table, target)
    unordered = len(column.levels) > 2 and target not in study.roles.models
    if column.kind in ("date", "identifier") or unordered:
        held = f"text ({listed(column.levels, 4)})" if column.levels else f"{column.kind}s"
        raise InputError(
            f"The target '{column.name}' holds {held}. It must be numeric, have two values or be "
            "a scale. If a value means not measured, list it in 'missing_values'. For a scale, "
            "set outcome: ordinal, and start each value with its number or declare their order."
        )
    values = study.table.values[target][used]
    if len(values) and values.min() == values.max():
        raise InputError(f"The target '{column.name}' is constant. Choose a column that varies.")
    if len(values) and not 1e-100 < np.ptp(values) < 1e100:
        raise InputError(f"The target '{column.name}' is too large or small to square. Rescale it.")


def take_census(sample: Sample, settings: Settings) -> Census:
    """Count a sample's rows by environment, or raise an InputError if they cannot be analysed."""
    study, plan, labels = sample.study, sample.plan, sample.labels
    _require_usable_target(study, plan.target, settings, sample.used)

    def count(rows: Flags, codes: Integers = sample.codes) -> dict[str, int]:
        if study.table.is_streamed:
            # Thousands of counts for each of thousands of targets would outweigh the results.
            return {"(all environments)": int(rows.sum())} if rows.any() else {}
        sizes = np.bincount(codes[rows & (codes >= 0)], minlength=len(labels))
        return {label: size for label, size in zip(labels, sizes.tolist(), strict=True) if size}

    skipped = np.isin(study.codes, study.roles.intervened.get(plan.target, ()))
    skipped |= np.isin(sample.codes, [labels.index(label) for label in plan.rogue])
    lost, used = ~skipped & ~sample.used, count(sample.used)
    pooled = list(count(sample.used & (sample.codes != study.codes), study.codes))
    reasons = why_lost(study, plan, lost)
    if len(used) < (1 if plan.skipped else 2):
        (name,) = study.table.names([plan.target])
        raise TooFewEnvironmentsError(_too_few(name, used, pooled, int(lost.sum()), reasons, plan))
    if plan.skipped:
        return Census(used, count(lost), count(skipped), ())

    warnings = []
    if pooled:
        small = list(count(sample.used & sample.too_small(study.codes)[study.codes], study.codes))
        joined = [label for label in pooled if label not in small]
        more = f" That was still too small, so {listed(joined)} was joined to it." if joined else ""
        warnings.append(
            f"{len(small):,} environment(s) are pooled into one, '{POOL}', as each needs "
            f"{least_size(plan)}: {listed(small)}.{more}"
        )
    if lost.any():
        share = f"{lost.sum():,} of {(~skipped).sum():,} rows were dropped for having {reasons}."
        empty = lost & ~np.any([study.table.censored(c) for c in plan.censored], axis=0)
        if lost.sum() > _LARGE_DROPPED_SHARE * (~skipped).sum():
            share += f" That is a large share: fill those cells, or {EXCLUDING}."
        warnings.append(" ".join([share, *_losses(sample, empty, count(empty), used)]))
    return Census(used, count(lost), count(skipped), tuple(warnings))


def census_of_links(sample: Sample, has_past: Flags) -> Census:
    """Count the rows of a link model. Its only warning says why any others were dropped.

    `has_past` marks the rows of the table that have the earlier values which the lags need.
    """
    study, plan = sample.study, sample.plan

    def count(rows: Flags) -> dict[str, int]:
        sizes = np.bincount(study.codes[rows & (study.codes >= 0)], minlength=len(sample.labels))
        return {
            name: size for name, size in zip(sample.labels, sizes.tolist(), strict=True) if size
        }

    acting = np.isin(study.codes, study.roles.intervened.get(plan.target, ()))
    lost, used, filled = ~acting & ~sample.used, count(sample.used), Sample(study, plan).used
    if not lost.any():
        return Census(used, {}, count(acting), ())
    gaps, tiny = lost & ~filled, lost & filled & has_past
    reasons = {
        f"for having {why_lost(study, plan, gaps)}": gaps,
        "for lacking the earlier values that the lags need": lost & filled & ~has_past,
        f"for being in environments of under {LEAST_ROWS_EACH} usable rows "
        f"({listed(count(tiny), 5)})": tiny,
    }
    counts = [f"{rows.sum():,} {why}" for why, rows in reasons.items() if rows.any()]
    losses = f"Of {(~acting).sum():,} rows, the links dropped {', and '.join(counts)}."
    sentences = [losses]
    if gaps.sum() > _LARGE_DROPPED_SHARE * (~acting).sum():
        sentences.append(f"That is a large share: fill those cells, or {EXCLUDING}.")
    if gaps.any():
        empty = gaps & ~np.any([study.table.censored(c) for c in plan.censored], axis=0)
        sentences += _losses(sample, empty, count(empty), used)
    return Census(used, count(lost), count(acting), (" ".join(sentences),), losses)


def least_size(plan: Plan) -> str:
    """Return the least that an environment needs, to be compared with others."""
    if plan.replicates.basis != "rows":
        return f"{LEAST_ROWS} rows and {LEAST_REPLICATES} subjects"
    return f"{LEAST_ROWS} rows"


def _too_few(
    name: str, used: dict[str, int], pooled: list[str], lost: int, reasons: str, plan: Plan
) -> str:
    found = f"only one environment ({listed(used)})" if used else "no environment"
    if pooled:
        found += f" once {listed(pooled)} are pooled, as each needs {least_size(plan)}"
    gaps = f" {lost:,} rows have {reasons}: fill those cells, or {EXCLUDING}." if lost else ""
    return (
        f"The target '{name}' has {found}; at least two are needed.{gaps} "
        "Check 'environment' and 'intervened', or make environments with 'split_on'."
    )


def why_lost(study: Study, plan: Plan, lost: Flags) -> str:
    """Return a phrase that names the columns that cost the lost rows, the costliest first."""
    table, roles = study.table, study.roles
    subject = plan.replicates.column if roles.replicates.basis == "subject" else None
    others = (subject, roles.event.column if roles.event else None, plan.time)
    needed = [c for c in (plan.target, *plan.gaps, *plan.adjusted, *others) if c is not None]
    gaps = {column: int(np.isnan(table.values[column][lost]).sum()) for column in needed}
    worst = sorted(filter(gaps.__getitem__, gaps), key=lambda column: -gaps[column])
    unlabelled = int((study.codes < 0).sum())
    reasons = [
        f"an empty cell in {listed(table.names(worst), 5)}" if worst else "",
        f"a censored cell in {listed(table.names(plan.censored), 5)}" if plan.censored else "",
        f"no environment ({unlabelled:,} rows)" if unlabelled else "",
        "no reads" if table.schema.rows_without_reads else "",
    ]
    return " or ".join(filter(None, reasons))


def _losses(
    sample: Sample, lost: Flags, dropped: dict[str, int], used: dict[str, int]
) -> Iterator[str]:
    """Yield warnings if the lost rows are not a random part of the sample."""
    share = lost.sum() / (lost.sum() + sample.used.sum())
    sizes = {label: dropped[label] + used.get(label, 0) for label in dropped}
    worst = [
        label
        for label, size in sizes.items()
        if dropped[label] - share * size
        > CLEAR_DEVIATIONS * np.sqrt(size * share * (1 - share)) + 1
    ]
    if worst:
        yield f"They were lost unevenly, most from {listed(worst, 5)}."
    emptied = [label for label in dropped if label not in used]
    if emptied:
        yield f"No row is left of {listed(emptied, 5)}."
    values = sample.study.table.values[sample.plan.target]
    gone, kept = values[lost & ~np.isnan(values)], values[sample.used]
    if len(gone) and abs(gone.mean() - kept.mean()) > CLEAR_DEVIATIONS * kept.std() * np.sqrt(
        1 / len(gone) + 1 / len(kept)
    ):
        yield (
            "The lost rows' target differs from the others'. If a "
            "cell is empty because of the target or its effects, that can make false causes."
        )
