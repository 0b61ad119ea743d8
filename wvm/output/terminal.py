"""The summary that the terminal and `print` show.

The answer about each exposure comes first. For one target, ten lines at most follow.
"""

from wvm import spelling
from wvm.analysis.claims import Concern
from wvm.analysis.results import TargetResult
from wvm.errors import listed
from wvm.output import answer, experiment_words, link_words
from wvm.output.findings import by_source, compared, findings_of
from wvm.output.reasons import next_step
from wvm.output.study_result import StudyResult
from wvm.settings import Settings

_MOST_LINES = 10
_MOST_TARGETS, _MOST_NAMES, _MOST_LINKS = 20, 8, 4
# However many findings there are, up to this many lines are kept for the warnings.
_LEAST_WARNINGS = 3


def summary(study_result: StudyResult) -> str:
    """Return the summary of a study, safe to print."""
    targets, settings = study_result.targets, study_result.settings
    mocks, on_mocks = (
        study_result.controls.mocks,
        experiment_words.negative_controls(study_result.controls),
    )
    if len(targets) == 1:
        lines = _single_target(targets[0], settings)
        lines += [f"Warning: {on_mocks}"] if mocks and not mocks.held else []
    else:
        lines = _many_targets(targets, settings)
        lines[1:1] = experiment_words.positive_controls(study_result.controls), on_mocks
    asked = [
        line
        for result in targets
        for line in answer.on_exposures(study_result, result, _MOST_NAMES)
    ]
    lines[:0] = _cut_to(asked, _MOST_TARGETS, "answers about exposures")
    return "\n".join(spelling.printable(line) for line in lines if line)


def _single_target(result: TargetResult, settings: Settings) -> list[str]:
    """Return the answer, the sizes, the warnings, and what it all rests on."""
    findings, concerns = findings_of(result), result.concerns
    guess = answer.best_guess(result)
    advice = f"{guess and f'Best guess, with no guarantee: {guess}. '}{next_step(result)}".strip()
    if experiment_words.is_trial(result):
        # A trial asks about its arms, so the notes on other columns are left to the report.
        concerns = [
            concern
            for concern in concerns
            if "experiment" in concern.routes or concern.severity != "note"
        ]
        advice = ""
    opening = [answer.answer(result)]
    if findings:
        opening.append(f"Change in {result.quantity} ({spelling.level(settings.alpha)} interval):")
    closing = [line for line in (answer.basis(result, settings), advice) if line]
    question = link_words.question(result)
    asked = [question] if question else []
    leading = link_words.leading(result)
    links = [] if result.effects and not leading else link_words.unproved(result)
    # Where the links lead, the answer has already given the first link's size.
    sized = [] if link_words.exposures(result) else leading[:1]
    linked = [
        f"  Link with {link.predictor}: {link_words.standing(link)}."
        + f" {link_words.sentence(link, result, _MOST_LINKS)}" * (link not in sized)
        + f" {link_words.by_lag(link, result, _MOST_LINKS)}" * bool(link.lags)
        for link in links
        if not link.is_exposure
    ]
    room = _MOST_LINES - len(opening) - len(closing) - len(asked)
    sizes = _cut_to(
        [*(f"  {finding.sentence}" for finding in findings), *linked],
        min(room - min(len(concerns), _LEAST_WARNINGS), len(findings) + _MOST_LINKS),
        "findings and links" if linked else "findings",
    )
    warnings = _cut_to(list(map(_warning, concerns)), room - len(sizes), "warnings and notes")
    return [*opening, *sizes, *asked, *warnings, *closing]


def _many_targets(targets: list[TargetResult], settings: Settings) -> list[str]:
    shown, lines = targets, [answer.overall(targets)]
    if len(targets) > _MOST_TARGETS:
        by_interest = sorted(targets, key=lambda result: -len(result.named("cause")))
        shown = [result for result in by_interest[: _MOST_TARGETS // 2] if result.named("cause")]
        lines += _cut_to(
            [f"  {line}" for line in by_source(targets)], _MOST_TARGETS // 2, "sources"
        )
    lines += [answer.answer(result, briefly=True) for result in shown]
    if len(shown) < len(targets):
        lines.append(f"The report and its tables have all {len(targets):,} targets.")
    rogues = [
        f"Warning: set aside, for seeming to act on {target} directly: {listed(rogue)}."
        for target, rogue in ((result.target, result.rogue) for result in targets)
        if rogue
    ]
    first = answer.first_warnings(targets)
    faults = [f"Warning, for {listed(names)}: {text}" for text, names in first.items()]
    notes = [f"Warning: {text}" for text in answer.shared_notes(targets)]
    lines += [*rogues[:_MOST_NAMES], *faults[:_MOST_NAMES], *notes[:_MOST_NAMES]]
    varying = [(result, effect) for result in targets for effect in result.effects if effect.varies]
    varying.sort(key=lambda pair: pair[1].heterogeneity_p_value or 0.0)
    differences = [
        f"{compared(effect)}, for {result.target}: {experiment_words.heterogeneity(effect, result)}"
        for result, effect in varying
    ]
    lines += _cut_to(differences, _MOST_NAMES, "effects that differ")
    failed = [result.target for result in targets if result.error]
    if failed and len(shown) < len(targets):
        lines.append(f"Warning: {listed(failed, 4)} could not be analysed; the report says why.")
    # Where there are experiments, the report alone asks about the order of the other columns.
    questions = (
        link_words.question(result, several=True) for result in shown if not result.effects
    )
    lines += list(filter(None, questions))[:_LEAST_WARNINGS]
    if settings.correction == "fdr":
        lines.append(f"The false discovery rate of the whole graph is held to {settings.alpha:g}.")
    else:
        lines.append(f"Alpha {settings.alpha:g} holds for each target, not for the whole graph.")
    warned = sum(bool(answer.target_warnings(result)) for result in targets)
    if warned:
        lines.append(f"Warning: {warned:,} of the targets have warnings; see the report.")
    return lines


def _cut_to(lines: list[str], most: int, noun: str) -> list[str]:
    if len(lines) <= most:
        return lines
    return [*lines[: most - 1], f"  ... and {len(lines) - most + 1:,} more {noun}, in the report."]


def _warning(concern: Concern) -> str:
    return f"{'Note' if concern.severity == 'note' else 'Warning'}: {concern}"
