"""The sentences about a target's links: each column's size, its grade, and what limits that grade.

A link is an association that holds in environments that its fit has not seen. `sentence` gives a
column's size, `standing` gives its grade, and `finding` joins them for a paper. `question` asks the
user about the order of events, which could make a cause of a link.
"""

import shlex
from dataclasses import astuple

from wvm import spelling
from wvm.analysis.claims import LARGEST_LOG_EFFECT, Estimate, Evidence, Level, Link, LinkReason
from wvm.analysis.results import TargetResult
from wvm.output import assumptions
from wvm.regression.outcomes import outcome_named
from wvm.significance import LEAST_REPLICATES
from wvm.study.environments import LEAST_SHARE

_FEW_LEVELS = 6
LOGGED = "judged on the target's logarithm, though the size is in the target's units"

GRADES: dict[Evidence, str] = {
    "none": "not replicated",
    "replicated": "replicated in unseen environments",
    "consistent": "consistent across environments",
    "confirmed": "confirmed by the environments' shifts",
}
_NEXT_GRADE = {"replicated": "shown to be consistent", "consistent": "confirmed"}
_OBSTACLES: dict[LinkReason, str] = {
    "": "",
    "no_estimate": "the other columns and the adjustments leave nothing of it to measure",
    "few_environments": "there are too few environments to test the shifts of so many links",
    "not_replicated": "it was not shown to go with the target in unseen environments",
    "multiplicity": "it does not pass the correction for the other columns",
    "between_environments": "it is constant within environments, so it may stand for anything "
    "else in which they differ",
    "small": f"it is small, explaining under {LEAST_SHARE:.0%} of what the other columns leave",
    "transient": "its sum over the lags may be zero, so its effect may pass",
    "slow": "it is lost in the changes from each row to the next, so a slow drift may explain it",
    "varies": "its size differs between environments, and could be under half as strong in another",
    "imprecise": "it is measured too loosely to say that it is half as strong everywhere",
    "refuted": "environments that shift it move the target under half as far as it predicts",
    "unmoved": "the environments shift it little more than sampling does",
    "cut_on": "the environments were cut from it",
    "shifts_unclear": "the environments' shifts leave it open",
}


def exposures(result: TargetResult) -> list[Link]:
    """Return the links of the columns in `exposure`, whatever their evidence."""
    return [link for link in result.links if link.is_exposure]


def with_lags(result: TargetResult) -> list[Link]:
    """Return the exposures and the replicated links that have a size at each lag."""
    return [link for link in result.links if link.lags and (link.holds or link.is_exposure)]


def unproved(result: TargetResult) -> list[Link]:
    """Return the links that were not shown to be causes: any exposures, and then by evidence."""
    causes = {*result.named("cause"), *result.upstream}
    return [link for link in result.links if link.holds and link.predictor not in causes]


def leading(result: TargetResult) -> list[Link]:
    """Return the links that the answer opens with: all, unless a cause or a trial comes first."""
    is_trial = any(effect.randomised for effect in result.effects)
    return [] if is_trial or result.upstream or result.named("cause") else unproved(result)


def resting_on_order(result: TargetResult) -> dict[str, Link]:
    """Return, by name, the link behind each cause that rests on the setting `before`."""
    verdicts = [
        verdict for verdict in result.decision.verdicts.values() if verdict.status == "cause"
    ]
    return {
        claim.link.predictor: claim.link
        for verdict in verdicts
        for claim in verdict.found
        if claim.link
    }


def rows_used(result: TargetResult) -> str:
    """Return the link model's rows, as in "556 rows (209 more dropped)"."""
    dropped = sum(result.linkage.census.dropped.values())
    return f"{result.linkage.rows:,} rows" + f" ({dropped:,} more dropped)" * bool(dropped)


def finding(link: Link, result: TargetResult, briefly: bool = False) -> tuple[str, str]:
    """Return a column's answer for a paper: its size, and then its grade and what that rests on.

    If `briefly`, it leaves out each lag, the prediction for a new environment and most levels.
    """
    if link.predictor in result.named("cause"):
        verdict = f"It is a direct cause ({assumptions.of_causes([link.predictor], result)})."
    elif link.predictor in result.upstream:
        verdict = "Its experiment shows that it moves the target."
    elif link.holds:
        verdict = "It is an association: these data alone do not show whether it is a cause."
    else:
        verdict = "That is inconclusive, and does not show that it has no effect."
    parts = [
        verdict,
        f"Evidence: {standing(link)}.",
        robustness(link, result) if link.holds and not link.is_between else "",
        *([] if briefly else [by_lag(link, result), variation(link, result)]),
    ]
    return sentence(link, result, _FEW_LEVELS if briefly else None), " ".join(filter(None, parts))


def robustness(link: Link, result: TargetResult) -> str:
    """Return the sentence that gives a link's robustness value."""
    return (
        f"A hidden cause would have to explain {spelling.percent(link.robustness)} of the variance "
        f"left in both {link.predictor} and {result.target}, to account for the link."
    )


def sentence(link: Link, result: TargetResult, most_levels: int | None = None) -> str:
    """Return a link as in "y rises by 2 for each unit of x (1 to 3), in 8 of 8 environments.".

    A ratio leads where the target has one. A category is given level by level, up to `most_levels`.
    """
    where = f", {agreement(link)}" if agreement(link) else ""
    summed = f", summed over lags 0 to {link.lags[-1].lag}" if link.lags else ""
    if link.levels:
        measure = f"change in {result.quantity}"
        if ratio_name(result):
            measure = f"{ratio_name(result)}s for {event_of(result)}"
        listed = by_level(link, most_levels)
        return f"{link.predictor}, against {link.reference} ({measure}{summed}): {listed}{where}."
    if link.slope is None:
        if link.holds and not link.is_straight:
            return f"{result.quantity} both rises and falls with {link.predictor}{where}."
        if link.holds:
            return f"{result.quantity} goes with {link.predictor}{where}."
        return f"{link.predictor} has no estimate for {result.target}."
    curve = summed + ", on average over a curve" * (not link.is_straight)
    if link.ratio or not link.holds:
        measure = f"for {event_of(result)}" if link.ratio else f"in {result.quantity}"
        label = link.per.replace(f"{link.predictor}: ", f"{link.predictor}, ", 1)
        change = "" if link.ratio else "a change of "
        return f"{label}: {change}{size(link, result)} {measure}{curve}{where}."
    sign = 1 if link.slope.value > 0 else -1
    low, high = map(spelling.digits, sorted([sign * link.slope.low, sign * link.slope.high]))
    change = f"{'rises' if sign > 0 else 'falls'} by {spelling.digits(sign * link.slope.value)}"
    return f"{result.quantity} {change} {link.step} ({low} to {high}){curve}{where}."


def size(link: Link | Level, result: TargetResult) -> str:
    """Return a size as in "odds ratio 0.31 (0.24 to 0.41)" or "+2 (1 to 3)"."""
    name = f"{ratio_name(result)} " if link.ratio else ""
    return f"{name}{in_numbers(link)}"


def by_level(link: Link, most: int | None = None) -> str:
    """Return each level of a category with its ratio, or else with its change in the target."""
    levels = (f"{level.name}: {in_numbers(level)}" for level in link.levels)
    return spelling.first_few(levels, most or len(link.levels))


def by_lag(link: Link, result: TargetResult, most: int | None = None) -> str:
    """Return the sentence that gives a link's size at each lag, if it has lags."""
    if not link.lags:
        return ""
    sizes = (
        f"lag {level.lag}{f' for {level.name}' * bool(link.levels)}: {in_numbers(level)}"
        for level in link.lags
    )
    measure = "straight-line " * (not link.is_straight) + (ratio_name(result) or "slope")
    return f"{measure.capitalize()}s at {spelling.first_few(sizes, most or len(link.lags))}."


def ratio_name(result: TargetResult) -> str:
    """Return what the links' ratios are, such as "odds ratio", or nothing if they have none."""
    outcome = outcome_named(result.linkage.outcome)
    return "" if outcome.family == "linear" else outcome.ratio_name


def agreement(link: Link) -> str:
    """Return where a link has its pooled direction, as in "lower in 24 of 24 environments"."""
    if link.is_between:
        return "between environments"
    if not link.environments:
        return ""
    where = f"in {link.agree:,} of {spelling.counted(link.environments, 'environment')}"
    if link.slope is None or not link.is_straight:
        return f"with that pattern {where}"
    if link.holds and not link.ratio:
        return where
    return f"{'higher' if link.slope.value > 0 else 'lower'} {where}"


def variation(link: Link, result: TargetResult) -> str:
    """Return the sentence that says where a link's size would lie in a new environment."""
    predicted = ratio_times(link, link.prediction) or link.slope_times(link.prediction)
    if predicted is None or not link.holds:
        return ""
    name = ratio_name(result) if link.ratio else "slope"
    return f"In a new environment, its {name} is predicted to be {_span(predicted)}."


def ratio_times(link: Link, multiplier: Estimate | None) -> Estimate | None:
    """Return a link's ratio in an environment, or in a new one, from its multiplier."""
    if multiplier is None or link.log_ratio is None:
        return None
    value, *ends = (link.log_ratio.value * end for end in astuple(multiplier))
    return Estimate(value, min(ends), max(ends)).exponential()


def standing(link: Link) -> str:
    """Return a link's grade, with its scale and what kept it from the next grade."""
    text = GRADES[link.evidence] + f" ({LOGGED})" * link.is_logged
    if link.is_between and link.holds:
        text = "replicated only between environments"
    elif link.evidence in _NEXT_GRADE:
        text += f", but not {_NEXT_GRADE[link.evidence]}"
    return f"{text}, as {obstacle(link)}" if link.reason else text


def obstacle(link: Link) -> str:
    """Return a clause that says why a link's evidence is no stronger. It is empty if confirmed."""
    if link.reason == "few_environments" and link.evidence == "none":
        return f"it varies within fewer than {LEAST_REPLICATES} environments"
    if link.reason == "not_replicated" and link.is_between:
        return "it was not shown to go with the target from one environment to the next"
    if link.reason == "refuted" and link.rival:
        return f"once {link.rival} is allowed for, {_OBSTACLES['refuted']}"
    return _OBSTACLES[link.reason]


def event_of(result: TargetResult) -> str:
    """Return what a ratio is the odds, the rate or the hazard of, such as "dead = yes"."""
    if result.outcome == "ordinal":
        return f"a higher {result.target}"
    if result.quantity.startswith("the share of '"):
        value = result.quantity.removeprefix("the share of '").removesuffix(f"' in {result.target}")
        return value if value == result.target else f"{result.target} = {value}"
    event = result.quantity.removeprefix("the share of rows with ")
    return event.removeprefix("the log hazard of ")


def in_numbers(link: Link | Level) -> str:
    """Return a ratio, or else a slope, with its interval and without its name."""
    estimate = link.ratio or link.slope
    if estimate is None:
        return "no estimate"
    if is_unbounded(link):
        return "too few events to estimate"
    return with_interval(estimate) if link.ratio else signed(estimate)


def is_unbounded(link: Link | Level) -> bool:
    """Return whether the fit cannot bound a ratio, as for a level with no events."""
    logs = link.log_ratio
    return logs is not None and logs.high > LARGEST_LOG_EFFECT and logs.low < 0


def signed(change: Estimate) -> str:
    """Return a change as in "+2 (1 to 3)"."""
    return "+" * (change.value > 0) + with_interval(change)


def with_interval(estimate: Estimate) -> str:
    """Return an estimate as in "2 (1 to 3)"."""
    return f"{spelling.digits(estimate.value)} ({_span(estimate)})"


def _span(estimate: Estimate) -> str:
    return f"{spelling.digits(estimate.low)} to {spelling.digits(estimate.high)}"


def to_ask_about(result: TargetResult) -> list[Link]:
    """Return the links that would be causes if they were in `before`, unless that is given."""
    if any(link.is_before for link in result.links):
        return []
    return [link for link in unproved(result) if link.status == "confirmed" and link.is_open]


def question(result: TargetResult, several: bool = False) -> str:
    """Return the question about order with the setting that answers it, or nothing."""
    members = {candidate.name: candidate.members for candidate in result.considered}
    names = [name for link in to_ask_about(result) for name in members[link.predictor]]
    if not names:
        return ""
    value = f"{result.target}=" * several + ",".join(names)
    many = len(names) > 1
    return (
        f"{'Do' if many else 'Does'} {', '.join(names)} come before {result.target}, so that "
        f"{result.target} cannot have caused {'them' if many else 'it'}? Only you can say. "
        f"{'For those that do' if many else 'If so'}, run again with --before {shlex.quote(value)} "
        "(the setting 'before')."
    )
