"""The summary that the terminal and `print` show: the answer, one table, and a few warnings.

It keeps within 100 columns and about 30 lines. The rest is in the report.
"""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, zip_longest

from wvm import spelling
from wvm.analysis.claims import Concern
from wvm.analysis.results import TargetResult
from wvm.errors import listed
from wvm.output import answer, assumptions, experiment_words, link_words, reasons
from wvm.output.findings import (
    Finding,
    bearing_on_answer,
    by_source,
    findings_of,
    first_rows,
    headed_sizes,
    key_to,
    leading_findings,
    on_units,
)
from wvm.output.study_result import StudyResult
from wvm.settings import Settings

WIDTH = 100
_MOST_ROWS, _MOST_WARNINGS, _MOST_SENTENCES = 10, 3, 4
# A table of more rows than this leaves their details to the report.
_MOST_DETAILED = 6
_GAP = "   "


@dataclass(frozen=True)
class Summary:
    """What the terminal prints, and a notebook shows, before it is laid out."""

    opening: list[str]  # the answer, with each finding's assumption
    rows: list[Finding]
    notes: list[str]  # whether the table was cut short, and its key
    closing: list[str]  # any question or next step, the warnings, and what the answer rests on


def summarised(study_result: StudyResult) -> Summary:
    """Return the parts of a study's summary."""
    targets, settings = study_result.targets, study_result.settings
    asked = [pair for result in targets for pair in answer.on_exposures(study_result, result, True)]
    # A lone exposure's size gets a line to itself.
    opening = _cut_to(
        [*map(" ".join, asked)] if asked[1:] else [*chain(*asked)], _MOST_SENTENCES, "exposures"
    )
    if len(targets) > 1:
        opening += _of_study(study_result)
        rows, basis = leading_findings(targets), _error_rate(settings)
        # Where there are experiments, the report alone asks about the order of the other columns.
        questions = (link_words.question(r, several=True) for r in targets if not r.effects)
        question, warnings = next(filter(None, questions), ""), list(_of_targets(targets))
    elif (result := targets[0]).error:
        return Summary([answer.answer(result)], [], [], [])
    else:
        opening.append(answer.answer(result))
        rows, basis = findings_of(result), answer.basis(study_result, result)
        question = link_words.question(result)
        warnings = [_headed(concern, str(concern)) for concern in bearing_on_answer(result)]
        if not question and (result.one_of or result.concern("alike") or not rows):
            question = reasons.next_step(result)

    shown, warnings = first_rows(rows, _MOST_ROWS), [*_of_controls(study_result), *warnings]
    notes = ["The report has more rows."] * (len(rows) > len(shown))
    if len(targets) == 1:  # Effects on different targets have no common scale.
        notes += filter(None, [on_units(shown)])
    notes += [f"{grade}: {meaning}." for grade, meaning in key_to(shown).items()]
    closing = [question, *warnings[:_MOST_WARNINGS]]
    if rest := len(warnings[_MOST_WARNINGS:]):
        closing.append(f"More warnings or notes in the report: {rest:,}.")
    if study_result.true_causes is not None:
        truth = ", ".join(study_result.true_causes)
        closing.append(f"This is the built-in simulation, whose true causes are {truth}.")
    return Summary([*filter(None, opening)], shown, notes, [*filter(None, [*closing, basis])])


def summary(study_result: StudyResult) -> str:
    """Return the summary of a study, safe to print."""
    parts = summarised(study_result)
    blocks = [
        _wrapped(parts.opening),
        _table(parts.rows, study_result.settings.alpha),
        _wrapped(parts.notes, later="  "),
        _wrapped(parts.closing, later="  "),
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _of_study(study_result: StudyResult) -> list[str]:
    """Return the answer for several targets, with a sentence for each cause in `before`."""
    by_order = [
        f"{cause} is a direct cause of {result.target} ({assumptions.of_causes([cause], result)})."
        for result in study_result.targets
        for cause in link_words.resting_on_order(result)
    ]
    sources = by_source(study_result.targets)
    return [
        answer.overall(study_result.targets),
        # With few experiments, the table's ten rows would hide how widely each acts.
        *(sources if len(sources) < 3 and len(study_result.upstream()) > _MOST_ROWS else []),
        experiment_words.positive_controls(study_result.controls),
        *_cut_to(by_order, _MOST_SENTENCES, "such causes"),
    ]


def _error_rate(settings: Settings) -> str:
    if settings.correction == "fdr":
        return f"The false discovery rate of the whole graph is held to {settings.alpha:g}."
    return f"Alpha {settings.alpha:g} holds for each target, not for the whole graph."


def _of_controls(study_result: StudyResult) -> list[str]:
    mocks = study_result.controls.mocks
    is_broken = mocks is not None and not mocks.held
    return [f"Warning: {experiment_words.negative_controls(study_result.controls)}"] * is_broken


def _of_targets(targets: list[TargetResult]) -> Iterator[str]:
    """Yield the failed targets, and then each warning once, with the targets that have it."""
    if failed := [result for result in targets if result.error]:
        others = [result.target for result in failed[1:]]
        likewise = f" Nor could {listed(others)}." if others else ""
        yield f"Warning: {answer.answer(failed[0])}{likewise}"
    raised = [(c, result.target) for result in targets for c in bearing_on_answer(result)]
    raised.sort(
        key=lambda pair: (
            pair[0].severity != "failure",
            pair[0].place != "first",
            pair[0].is_routine,
        )
    )
    warned: dict[str, tuple[Concern, list[str]]] = {}
    for concern, target in raised:
        warned.setdefault(str(concern), (concern, []))[1].append(target)
    for text, (concern, names) in warned.items():
        is_of_all = len(names) == len(targets) - len(failed)
        yield _headed(concern, text if is_of_all else f"For {listed(names)}: {text}")


def _headed(concern: Concern, text: str) -> str:
    return f"{'Note' if concern.is_routine else 'Warning'}: {text}"


def _table(rows: Sequence[Finding], alpha: float) -> list[str]:
    if not rows:
        return []
    heading, sizes = headed_sizes(rows)
    cells = [["column", f"{heading} ({spelling.level(alpha)} interval)", "grade"]]
    cells += [[row.label, size, row.grade] for row, size in zip(rows, sizes, strict=True)]
    lines, *aligned = _aligned(cells)
    for finding, row in zip(rows, aligned, strict=True):
        lines += row
        if len(rows) <= _MOST_DETAILED:
            lines += _wrapped([" ".join(finding.details)], "    ", "    ")
    return lines


def _aligned(cells: list[list[str]]) -> list[list[str]]:
    """Return each row's lines. A cell that is too long for the terminal is wrapped, and not cut."""
    cells = [list(map(spelling.printable, row)) for row in cells]
    labels, sizes, grades = (max(map(len, column)) for column in zip(*cells, strict=True))
    room = WIDTH - grades - 2 * len(_GAP)
    sizes = min(sizes, max(room - labels, room // 2))
    widths = min(labels, room - sizes), sizes, grades
    rows = []
    for row in cells:
        wrapped = [textwrap.wrap(cell, width) for cell, width in zip(row, widths, strict=True)]
        lines = zip_longest(*wrapped, fillvalue="")
        rows.append([_GAP.join(map(str.ljust, parts, widths)).rstrip() for parts in lines])
    return rows


def _wrapped(paragraphs: list[str], first: str = "", later: str = "") -> list[str]:
    """Return some paragraphs' lines. No word is broken, so that a setting can be copied."""
    wrapper = textwrap.TextWrapper(
        WIDTH, first, later, break_long_words=False, break_on_hyphens=False
    )
    return [line for text in paragraphs for line in wrapper.wrap(spelling.printable(text))]


def _cut_to(lines: list[str], most: int, noun: str) -> list[str]:
    if len(lines) <= most:
        return lines
    return [*lines[: most - 1], f"... and {len(lines) - most + 1:,} more {noun}, in the report."]
