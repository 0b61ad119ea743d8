"""A trial's answer in plain words, as a journal prints it.

What an experiment's positive and negative controls show, in plain words.
"""

from dataclasses import astuple
from math import exp, inf, isfinite

from wvm import spelling
from wvm.analysis.claims import Effect, Estimate
from wvm.analysis.results import TargetResult
from wvm.screens.controls import Controls
from wvm.significance import LEVEL
from wvm.spelling import counted

_MOST_NAMES = 4
# The exponential of a larger log effect is no use to anyone, and may overflow.
LARGEST_LOG_EFFECT = 20.0
RATIOS = {
    "binary": "risk ratio",
    "count": "rate ratio",
    "ordinal": "common odds ratio",
    "survival": "hazard ratio",
}
VERDICTS = {
    "direct": "effect shown, through no other column",
    "upstream": "effect shown",
    "undecided": "no effect shown",
}


def is_trial(result: TargetResult) -> bool:
    return bool(result.effects) and all(effect.randomised for effect in result.effects)


def question(result: TargetResult) -> str:
    sources = list(dict.fromkeys(effect.source for effect in result.effects))
    return (
        f"What {'do' if sources[1:] else 'does'} {_joined(sources, 'and')} do to {result.target}?"
    )


def answer(result: TargetResult) -> list[str]:
    """Return a sentence for each randomised column, or two if its arms pull different ways."""
    sentences, what = [], result.quantity.replace("the log hazard", "the hazard", 1)
    what = what.removesuffix(", in steps") if result.outcome == "ordinal" else what
    for source in dict.fromkeys(effect.source for effect in result.effects):
        own = [effect for effect in result.effects if effect.source == source]
        moving: dict[str, list[str]] = {}
        for effect in own:
            if effect.estimate and effect.status != "undecided":
                verb = "raises" if effect.estimate.value > 0 else "lowers"
                moving.setdefault(verb, []).append(effect.arm)
        for verb, arms in moving.items():
            sentences.append(
                f"{source} = {_joined(arms, 'or')} {verb} {what}, against {own[0].reference}."
                if own[0].arm
                else f"More {source} {verb} {what}."
            )
        if not moving:
            sentences.append(f"No effect of {source} on {what} was shown.")
    return sentences


def _joined(names: list[str], word: str) -> str:
    if len(names) > _MOST_NAMES:
        names = [*names[:_MOST_NAMES], f"{len(names) - _MOST_NAMES:,} more"]
    return f" {word} ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def sides(effect: Effect, result: TargetResult) -> str:
    """Return both arms as in "153 of 9,720 (1.6%) against 242 of 9,715 (2.5%)", or nothing."""
    told = []
    for rows, mean in (
        (effect.filled_rows, effect.mean),
        (effect.reference_rows, effect.reference_mean),
    ):
        if not (effect.arm and rows) or mean is None:
            return ""
        if result.outcome in ("binary", "survival"):
            share = f"{100 * mean:.1f}" if mean >= 0.01 else f"{100 * mean:.2g}"
            told.append(f"{rows * mean:,.0f} of {rows:,} ({share}%)")
        else:
            told.append(f"{spelling.number(mean)} (n = {rows:,})")
    opening = {"binary": "", "survival": "events in "}.get(result.outcome, "mean ")
    return opening + " against ".join(told)


def in_points(estimate: Estimate) -> str:
    """Return a difference of shares as in "0.9 percentage points fewer (0.6 to 1.2)"."""
    value, low, high = (100 * end for end in (estimate.value, estimate.low, estimate.high))
    near, far = map(spelling.number, sorted([abs(low), abs(high)]))
    span = f"{near} to {far}"
    if low < 0 < high:
        span = f"{spelling.number(-low)} fewer to {spelling.number(high)} more"
    way = "fewer" if value < 0 else "more"
    return f"{spelling.number(abs(value))} percentage points {way} ({span})"


def ratio(effect: Effect, result: TargetResult) -> str:
    """Return the ratio with its interval, or with its one bound."""
    if effect.ratio is None:
        return ""
    name, value = "fold change" if effect.is_fold else RATIOS[result.outcome], effect.ratio.value
    low, high = spelling.number(effect.ratio.low), spelling.number(effect.ratio.high)
    if value and isfinite(value):
        return f"{name} {spelling.number(value)} ({low} to {high})"
    return f"{name} above {low}" if value else f"{name} below {high}"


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
    every, p_value = effect.by_environment, effect.heterogeneity_p_value
    assert p_value is not None
    known = sorted(
        ((one.estimate, label) for label, one in every.items() if one.is_finite and one.estimate),
        key=lambda pair: pair[0].value,
    )
    among = f", from the {len(known):,} of {len(every):,} with a finite estimate"
    uncorrected = ", with no correction for other tests" * (differs(effect) and not effect.varies)
    test = (
        f"by {result.environment} ({_p(p_value)}{uncorrected}{among * (len(known) < len(every))})"
    )
    subject = "The difference in risk" if result.outcome == "binary" else "The effect"
    if not differs(effect):
        return f"{subject} was not shown to differ {test}."
    ends = []
    for estimate, label in (known[0], known[-1]):
        numbers = astuple(estimate)
        if result.outcome == "survival":
            numbers = tuple(exp(end) if end < LARGEST_LOG_EFFECT else inf for end in numbers)
        value, low, high = map(spelling.number, numbers)
        ends.append(f"{value} ({low} to {high}) where {result.environment} is {label}")
    scale = "a hazard ratio of " * (result.outcome == "survival")
    verb = "differs" if effect.varies else "may differ"
    return f"{subject} {verb} {test}: from {scale}{ends[0]} to {ends[1]}."


def differs(effect: Effect) -> bool:
    """Return whether an effect differs between environments, by that one test alone."""
    p_value = effect.heterogeneity_p_value
    return effect.varies or (p_value is not None and p_value < LEVEL)


def _p(p_value: float) -> str:
    return spelling.p_equals(p_value, spelling.LEAST_P_VALUE)


def positive(controls: Controls) -> str:
    """Return how many of the experiments moved their own columns, or nothing if none can tell."""
    own = [check.own for check in controls.sources if check.own]
    if not own:
        return ""
    lowered, raised = sum(one.high < 0 for one in own), sum(one.low > 0 for one in own)
    if len(own) == 1:
        way = "lowered" if lowered else "raised" if raised else "was not shown to move"
        text = f"The experiment {way} its own column."
    else:
        text = f"Of {len(own):,} experiments on a measured column, {lowered:,} lowered that column"
        text += f" and {raised:,} raised it." if raised else "."
    if lowered < len(own):
        text += " A knock-out or an inhibitor can work without lowering its own column."
    return text


def negative(controls: Controls) -> str:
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
