"""What the terminal and `print` show. For one target that is ten lines at most."""

from math import log

from wvm import spelling
from wvm.analysis.claims import Concern, Effect
from wvm.analysis.results import TargetResult
from wvm.errors import listed
from wvm.output import answer, experiment_words, link_words
from wvm.output.findings import compared, findings_of
from wvm.output.reasons import next_step
from wvm.output.study_result import StudyResult
from wvm.settings import Settings

_MOST_LINES = 10
_MOST_TARGETS, _MOST_NAMES = 20, 8
# So many lines are kept for the warnings, if there are as many, however long the findings run.
_LEAST_WARNINGS = 3


def summary(study_result: StudyResult) -> str:
    targets, settings = study_result.targets, study_result.settings
    mocks, on_mocks = study_result.controls.mocks, experiment_words.negative(study_result.controls)
    if len(targets) == 1:
        lines = _of_one(targets[0], settings)
        lines += [f"Warning: {on_mocks}"] if mocks and not mocks.held else []
    else:
        lines = _of_many(targets, settings)
        lines[1:1] = experiment_words.positive(study_result.controls), on_mocks
    return "\n".join(answer.printable(line) for line in lines if line)


def _of_one(result: TargetResult, settings: Settings) -> list[str]:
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
    # Where the links lead, the answer has already given the first one's size.
    told = link_words.leading(result)[:1]
    linked = [
        f"  Link with {link.predictor}: {link_words.standing(link)}."
        + f" {link_words.sentence(link, result)}" * (link not in told)
        for link in ([] if result.effects and not told else link_words.unproved(result))
    ]
    room = _MOST_LINES - len(opening) - len(closing) - len(asked)
    sizes = _within(
        [*(f"  {one.told}" for one in findings), *linked],
        room - min(len(concerns), _LEAST_WARNINGS),
        "findings and links" if linked else "findings",
    )
    warnings = _within(list(map(_warning, concerns)), room - len(sizes), "warnings and notes")
    return [*opening, *sizes, *asked, *warnings, *closing]


def _within(lines: list[str], most: int, noun: str) -> list[str]:
    if len(lines) <= most:
        return lines
    return [*lines[: most - 1], f"  ... and {len(lines) - most + 1:,} more {noun}, in the report."]


def _warning(concern: Concern) -> str:
    return f"{'Note' if concern.severity == 'note' else 'Warning'}: {concern}"


def _of_many(targets: list[TargetResult], settings: Settings) -> list[str]:
    shown, lines = targets, [answer.overall(targets)]
    if len(targets) > _MOST_TARGETS:
        by_interest = sorted(targets, key=lambda one: -len(one.named("cause")))
        shown = [one for one in by_interest[: _MOST_TARGETS // 2] if one.named("cause")]
        lines += _within(
            [f"  {line}" for line in by_source(targets)], _MOST_TARGETS // 2, "sources"
        )
    lines += [answer.answer(one, briefly=True) for one in shown]
    if len(shown) < len(targets):
        lines.append(f"The report and its tables have all {len(targets):,} targets.")
    rogues = [
        f"Warning: set aside, for seeming to act on {one.target} directly: {listed(one.rogue)}."
        for one in targets
        if one.rogue
    ]
    first = answer.first_warnings(targets)
    faults = [f"Warning, for {listed(own)}: {text}" for text, own in first.items()]
    notes = [f"Warning: {text}" for text in answer.shared_notes(targets)]
    lines += [*rogues[:_MOST_NAMES], *faults[:_MOST_NAMES], *notes[:_MOST_NAMES]]
    varying = [(one, effect) for one in targets for effect in one.effects if effect.varies]
    varying.sort(key=lambda pair: pair[1].heterogeneity_p_value or 0.0)
    told = [
        f"{compared(e)}, for {one.target}: {experiment_words.heterogeneity(e, one)}"
        for one, e in varying
    ]
    lines += _within(told, _MOST_NAMES, "effects that differ")
    failed = [one.target for one in targets if one.error]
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
    warned = sum(bool(answer.own_warnings(result)) for result in targets)
    if warned:
        lines.append(f"Warning: {warned:,} of the targets have warnings; see the report.")
    return lines


def by_source(targets: list[TargetResult]) -> list[str]:
    """Return a line for each experiment that moves a target, the busiest first."""
    moved: dict[str, list[tuple[str, Effect]]] = {}
    for result in targets:
        for effect in (one for one in result.effects if one.status != "undecided"):
            label = compared(effect) if effect.arm or effect.per else f"Acting on {effect.source}"
            moved.setdefault(label, []).append((result.target, effect))
    lines = []
    for label, own in sorted(moved.items(), key=lambda item: -len(item[1])):
        raised = sum(bool(effect.estimate and effect.estimate.value > 0) for _, effect in own)
        largest = sorted(own, key=lambda pair: -_least_size(pair[1]))[:4]
        lines.append(
            f"{label} lowers {spelling.counted(len(own) - raised, 'target')} and raises {raised:,}"
            f"{', among the largest changes' * (len(own) > len(largest))}: "
            f"{', '.join(f'{target} ({_size(effect)})' for target, effect in largest)}."
        )
    return lines


def _least_size(effect: Effect) -> float:
    """Return the end of an interval that is nearer to no effect, so that noise cannot lead."""
    if effect.is_fold and effect.ratio:
        low, high = effect.ratio.low, effect.ratio.high
        return log(max(low, 1 / high if high else 1.0, 1.0))
    return max(effect.estimate.low, -effect.estimate.high) if effect.estimate else 0.0


def _size(effect: Effect) -> str:
    if effect.is_fold and effect.ratio:
        return f"fold change {spelling.number(effect.ratio.value)}"
    value = effect.estimate.value if effect.estimate else 0.0
    return f"{'+' * (value > 0)}{spelling.number(value)}"
