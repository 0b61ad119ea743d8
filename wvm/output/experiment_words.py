"""The sentences about experiments: a trial's effects, and the checks of a screen's controls."""

from math import inf, isfinite

from wvm import spelling
from wvm.analysis.claims import Effect, Estimate
from wvm.analysis.results import TargetResult
from wvm.output.link_words import with_interval
from wvm.screens.controls import Controls
from wvm.significance import LEVEL
from wvm.spelling import counted

_MOST_NAMES = 4
RATIOS = {
    "binary": "risk ratio",
    "count": "rate ratio",
    "ordinal": "common odds ratio",
    "survival": "hazard ratio",
}


def is_trial(result: TargetResult) -> bool:
    """Return whether the target has experiments, all of which were randomised."""
    return bool(result.effects) and all(effect.randomised for effect in result.effects)


def is_doubted(effect: Effect, result: TargetResult) -> bool:
    """Return whether an effect that was shown may rest on too many replicates."""
    return effect.status == "upstream" and any(
        concern.doubt == "whole_plots" and effect.source in concern.sources
        for concern in result.decision.concerns
    )


def question(result: TargetResult) -> str:
    """Return a trial's question, such as "What does dose do to pain?"."""
    sources = list(dict.fromkeys(effect.source for effect in result.effects))
    return (
        f"What {'do' if sources[1:] else 'does'} {_joined(sources, 'and')} do to {result.target}?"
    )


def answer(result: TargetResult) -> list[str]:
    """Return a sentence for each randomised column, or two if its arms pull different ways."""
    sentences, quantity = [], result.quantity.replace("the log hazard", "the hazard", 1)
    quantity = quantity.removesuffix(", in steps") if result.outcome == "ordinal" else quantity
    for source in dict.fromkeys(effect.source for effect in result.effects):
        effects = [effect for effect in result.effects if effect.source == source]
        reference = effects[0].reference
        arms_by_verb: dict[str, list[str]] = {}
        for effect in effects:
            if effect.estimate and effect.status != "undecided":
                verb = "raise" if effect.estimate.value > 0 else "lower"
                verb = f"may {verb}" if is_doubted(effect, result) else f"{verb}s"
                arms_by_verb.setdefault(verb, []).append(effect.arm)
        for verb, arms in arms_by_verb.items():
            sentences.append(
                f"{source} = {_joined(arms, 'or')} {verb} {quantity}, against {reference}."
                if effects[0].arm
                else f"More {source} {verb} {quantity}."
            )
        if not arms_by_verb:
            sentences.append(f"No effect of {source} on {quantity} was shown.")
    return sentences


def sides(effect: Effect, result: TargetResult) -> str:
    """Return both arms as in "153 of 9,720 (1.6%) against 242 of 9,715 (2.5%)", or nothing."""
    arms = []
    for rows, mean in (
        (effect.filled_rows, effect.mean),
        (effect.reference_rows, effect.reference_mean),
    ):
        if not (effect.arm and rows) or mean is None:
            return ""
        if result.outcome in ("binary", "survival"):
            share = f"{100 * mean:.1f}" if mean >= 0.01 else f"{100 * mean:.2g}"
            arms.append(f"{rows * mean:,.0f} of {rows:,} ({share}%)")
        else:
            arms.append(f"{spelling.number(mean)} (n = {rows:,})")
    opening = {"binary": "", "survival": "events in "}.get(result.outcome, "mean ")
    return opening + " against ".join(arms)


def in_points(estimate: Estimate) -> str:
    """Return a difference of shares as in "0.9 percentage points fewer (0.6 to 1.2)"."""
    value, low, high = (100 * end for end in (estimate.value, estimate.low, estimate.high))
    near, far = map(spelling.number, sorted([abs(low), abs(high)]))
    span = f"{near} to {far}"
    if low < 0 < high:
        span = f"{spelling.number(-low)} fewer to {spelling.number(high)} more"
    way = " fewer" if value < 0 else " more" if value else ""
    return f"{spelling.number(abs(value))} percentage points{way} ({span})"


def ratio_or_bound(estimate: Estimate) -> str:
    """Return a ratio with its interval, or only a bound if the ratio is 0 or infinite."""
    if estimate.value and isfinite(estimate.value):
        return with_interval(estimate)
    low, high = spelling.number(estimate.low), spelling.number(estimate.high)
    return f"above {low}" if estimate.value else f"below {high}"


def variation(effect: Effect, result: TargetResult) -> list[str]:
    """Return the sentences that qualify an effect: its level, where it differs, and its curve."""
    sentences, p_value = [], effect.heterogeneity_p_value
    estimate = effect.estimate
    if estimate and effect.status == "undecided" and estimate.low * estimate.high > 0:
        sentences.append(f"To allow for the other tests, p had to be below {effect.level:.2g}.")
    if p_value is not None:
        sentences.append(heterogeneity(effect, result))
    response = effect.dose_response
    if response and response.curvature_p_value is not None:
        p_value = response.curvature_p_value
        text = f"The response was not shown to be curved ({_p(p_value)})."
        if p_value < LEVEL:
            turn = f", and levels off or turns near {spelling.number(response.turn)}"
            turn *= response.turn is not None
            text = f"The response is curved ({_p(p_value)}){turn}, so that slope is an average."
        sentences.append(text)
    return sentences


def heterogeneity(effect: Effect, result: TargetResult) -> str:
    """Return whether an effect is the same everywhere and, if not, where it is least and most."""
    environments, p_value = effect.by_environment, effect.heterogeneity_p_value
    assert p_value is not None
    by_ratio = effect.has_local_ratios
    estimates = {
        label: estimate
        for label, within in environments.items()
        if (estimate := within.ratio if by_ratio else within.estimate)
        and (0 < _place(estimate) < inf if by_ratio else within.is_finite)
    }
    among = f", from the {len(estimates):,} of {len(environments):,} with an estimate"
    among += " or a bound" * any(not 0 < e.value < inf for e in estimates.values() if by_ratio)
    among *= len(estimates) < len(environments)
    uncorrected = ", with no correction for other tests" * (differs(effect) and not effect.varies)
    test = f"by {result.environment} ({_p(p_value)}{uncorrected}{among})"
    subject = "The difference in risk" if result.outcome == "binary" else "The effect"
    if by_ratio:
        subject = f"The {RATIOS[result.outcome]}"
    if not (differs(effect) and estimates):
        return f"{subject} {'differs' if effect.varies else 'was not shown to differ'} {test}."
    spell = ratio_or_bound if by_ratio else with_interval
    labels = sorted(
        estimates, key=lambda k: _place(estimates[k]) if by_ratio else estimates[k].value
    )
    least, most = (
        f"{spell(estimates[label])} where {result.environment} is {label}"
        for label in (labels[0], labels[-1])
    )
    verb = "differs" if effect.varies else "may differ"
    return f"{subject} {verb} {test}: from {least} to {most}."


def _place(ratio: Estimate) -> float:
    """Return a ratio, or its bound if it is 0 or infinite."""
    return ratio.high if not ratio.value else ratio.value if isfinite(ratio.value) else ratio.low


def differs(effect: Effect) -> bool:
    """Return whether an effect differs between environments, before any correction."""
    p_value = effect.heterogeneity_p_value
    return effect.varies or (p_value is not None and p_value < LEVEL)


def positive_controls(controls: Controls) -> str:
    """Return how many experiments moved the column that they act on, if any was measured."""
    shifts = [check.on_source for check in controls.sources if check.on_source]
    if not shifts:
        return ""
    lowered, raised = (
        sum(shift.high < 0 for shift in shifts),
        sum(shift.low > 0 for shift in shifts),
    )
    if len(shifts) == 1:
        way = "lowered" if lowered else "raised" if raised else "was not shown to move"
        text = f"The experiment {way} its own column."
    else:
        text = (
            f"Of {len(shifts):,} experiments on a measured column, {lowered:,} lowered that column"
        )
        text += f" and {raised:,} raised it." if raised else "."
    if lowered < len(shifts):
        text += " A knock-out or an inhibitor can work without lowering its own column."
    return text


def negative_controls(controls: Controls) -> str:
    """Return whether the error rate held on mock experiments, or nothing if there were none."""
    mocks = controls.mocks
    if mocks is None:
        return ""
    how = "by guide" if mocks.by_guide else "at random, which cannot show a drift"
    verdict = "held" if mocks.held else "did not hold, so distrust the smaller effects"
    return (
        f"As a check, half of the negative controls (chosen {how}) were analysed as "
        f"{counted(mocks.experiments, 'mock experiment')}. That gave a false effect on "
        f"{mocks.false:,} of {counted(mocks.columns, 'column')}, where {mocks.alpha:.0%} are "
        f"allowed: the error rate {verdict}."
    )


def _joined(names: list[str], conjunction: str) -> str:
    if len(names) > _MOST_NAMES:
        names = [*names[:_MOST_NAMES], f"{len(names) - _MOST_NAMES:,} more"]
    return f" {conjunction} ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _p(p_value: float) -> str:
    return spelling.p_equals(p_value, spelling.LEAST_P_VALUE)
