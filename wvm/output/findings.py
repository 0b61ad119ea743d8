"""The one table that leads every output: each column that matters, its effect and its grade.

`findings_of` gives its rows for one target. The terminal prints them, the report draws them as a
forest plot, and methods.md words them. `by_source` sums up a screen's findings by experiment.
"""

from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass, replace
from math import exp, inf, isfinite, log
from typing import Literal, get_args

from wvm import spelling
from wvm.analysis.claims import (
    INVARIANCE,
    LARGEST_LOG_EFFECT,
    Concern,
    Effect,
    Estimate,
    Level,
    Link,
)
from wvm.analysis.plan import RouteName
from wvm.analysis.results import CandidateResult, TargetResult
from wvm.experiments.contrasts import MEDIAN_SOURCE
from wvm.output import assumptions, experiment_words, link_words
from wvm.regression.outcomes import outcome_named

Grade = Literal[
    "direct cause", "cause, perhaps indirect", "effect shown", "effect in doubt", "suspect",
    "confirmed link", "consistent link", "replicated link", "no effect shown", "not replicated",
]  # fmt: skip
# These define the grades that do not explain themselves, for a key under the table.
MEANINGS: dict[Grade, str] = {
    "direct cause": "it does not act only through other columns. Its assumption was not tested",
    "cause, perhaps indirect": "its experiment moves the target, perhaps through other columns",
    "effect in doubt": "it rests on more replicates than there may be; see the warning",
    "suspect": "it passed a test for a cause, but a check doubts that; see the warning",
    "confirmed link": "an association that the environments' shifts bear out; it may be an effect",
    "consistent link": "an association of about the same size in every environment",
    "replicated link": "an association that also holds in environments left out of the fit",
    "not replicated": "inconclusive; the interval says how large an effect remains possible",
}
_OF_EVIDENCE: dict[str, Grade] = {
    "none": "not replicated",
    "replicated": "replicated link",
    "consistent": "consistent link",
    "confirmed": "confirmed link",
}
_OF_STATUS: dict[str, Grade] = {
    "direct": "direct cause",
    "upstream": "cause, perhaps indirect",
    "undecided": "no effect shown",
}
_MOST_LEVELS, _MOST_TARGETS = 6, 50
# Effects per unit share an axis if their columns' standard deviations are within this factor.
_LIKE_UNITS = 5


@dataclass(frozen=True)
class Finding:
    """A row of the table. Its effect is a ratio where the target has ratios, and else a change."""

    column: str
    label: str  # what the effect is for, such as "dose, per unit" or "arm: drug against placebo"
    grade: Grade
    measure: str  # what the effect is, such as "odds ratio" or "change in y"
    size: str  # the effect and its interval, such as "+0.43 (0.40 to 0.47)", or why there is none
    estimate: Estimate | None = None  # the same in numbers. A lone value is its interval's ends.
    is_ratio: bool = False
    details: tuple[str, ...] = ()  # sentences, such as on each arm's events or on the lags
    deviation: float | None = None  # within environments, if the effect is per unit
    assumption: str = ""  # of a cause that has no experiment, as a clause

    @property
    def is_link(self) -> bool:
        """Whether the row is of an association, which no test has named as a cause."""
        return self.grade in _OF_EVIDENCE.values()

    @property
    def sentence(self) -> str:
        """Return the whole row as text."""
        size = f"{self.measure} {self.size}" if self.estimate else self.size
        assuming = f" ({self.assumption})" * bool(self.assumption)
        return " ".join([f"{self.label}: {size}; {self.grade}{assuming}.", *self.details])


def findings_of(result: TargetResult) -> list[Finding]:
    """Return the rows of the table: exposures, experiments, causes, suspects, and then links.

    Links are left out beside an experiment that answers the question. The strongest association
    has a row even if it was not replicated, since a reader would look for it.
    """
    effects = leading_effects(result)
    measured = {effect.source for effect in effects if effect.status != "undecided"}
    links = {link.predictor: link for link in result.links}
    rows = {row.predictor: row for row in result.rows if row.status in ("cause", "suspect")}
    names = [link.predictor for link in link_words.exposures(result)]
    names += [name for name in rows if name not in measured]
    if not (experiment_words.is_trial(result) or measured):
        names += [link.predictor for link in result.links if link.holds]
        strongest = max(result.links, key=lambda link: link.share, default=None)
        if strongest and strongest.p_value < result.linkage.alpha:
            names.append(strongest.predictor)
    of_columns = [
        finding
        for name in dict.fromkeys(names)
        for finding in _of_column(rows.get(name), links.get(name), result)
    ]
    asked = [f for f in of_columns if f.column in links and links[f.column].is_exposure]
    return [*asked, *(_of_effect(e, result) for e in effects), *of_columns[len(asked) :]]


def leading_findings(targets: Sequence[TargetResult]) -> list[Finding]:
    """Return the table of several targets: the strongest grades first, and then the surest effects.

    Of very many targets only the surest have rows, since each row takes time to word.
    """

    def sureness(result: TargetResult) -> tuple[bool, float]:
        p_values = (effect.p_value or 0.0 for effect in leading_effects(result))
        return not result.named("cause"), min(p_values, default=1.0)

    findings = [
        replace(
            finding,
            label=f"{finding.label} → {result.target}",
            measure=finding.measure if finding.is_ratio else "change in the target",
        )
        for result in sorted(targets, key=sureness)[:_MOST_TARGETS]
        for finding in findings_of(result)
    ]
    return sorted(findings, key=lambda f: (get_args(Grade).index(f.grade), -_clearness(f)))


def _clearness(finding: Finding) -> float:
    """Return how many of its interval's widths an effect lies from no effect."""
    if finding.estimate is None:
        return 0.0
    value, low, high = astuple(
        finding.estimate.logarithm() if finding.is_ratio else finding.estimate
    )
    return abs(value) / (high - low) if high > low else 0.0


def first_rows(findings: Sequence[Finding], most: int) -> list[Finding]:
    """Return at most `most` rows, in their order. Arms that showed no effect are cut first."""
    places = sorted(range(len(findings)), key=lambda at: findings[at].grade == "no effect shown")
    return [findings[at] for at in sorted(places[:most])]


def headed_sizes(findings: Sequence[Finding]) -> tuple[str, list[str]]:
    """Return a heading for some rows' effects, and each effect as it is written under that."""
    measures = {finding.measure for finding in findings}
    if len(measures) == 1:
        return measures.pop(), [finding.size for finding in findings]
    return "effect", [f"{f.measure if f.is_ratio else 'change'} {f.size}" for f in findings]


def unlike_units(findings: Sequence[Finding]) -> list[Finding]:
    """Return the effects per unit, if their columns' spreads differ too much to compare them."""
    per_unit = [finding for finding in findings if finding.deviation and finding.estimate]
    deviations = [finding.deviation or 0.0 for finding in per_unit]
    return per_unit if per_unit and max(deviations) > _LIKE_UNITS * min(deviations) else []


def on_units(findings: Sequence[Finding]) -> str:
    """Return effects whose units are unlike on a common scale, largest first, or nothing."""
    scaled = []
    for finding in unlike_units(findings):
        assert finding.estimate and finding.deviation
        estimate = finding.estimate.logarithm() if finding.is_ratio else finding.estimate
        value = estimate.value * finding.deviation
        text = "+" * (value > 0) + spelling.number(value)
        if finding.is_ratio:
            text = spelling.number(exp(value) if value < LARGEST_LOG_EFFECT else inf)
        scaled.append((-abs(value), f"{finding.label.replace(', per unit', '')} {text}"))
    listed = ", ".join(text for _, text in sorted(scaled))
    opening = "The units differ. For one standard deviation within environments, the effects are"
    return f"{opening}: {listed}." * bool(listed)


def key_to(findings: Sequence[Finding]) -> dict[str, str]:
    """Return what each of these rows' grades means, unless that is plain."""
    return {f.grade: MEANINGS[f.grade] for f in findings if f.grade in MEANINGS}


def bearing_on_answer(result: TargetResult) -> list[Concern]:
    """Return the warnings that bear on the table, gravest first.

    The tests of invariance often fail on real data. That is no warning about an association or an
    experiment, so it counts only if they found something, or if nothing else was tested.
    """
    routes: set[RouteName] = {"experiment"} if result.effects else set()
    if result.links and result.tells_of_links:
        routes.add("order")
    if result.rests_on_invariance or not routes:
        routes.update(INVARIANCE)
    concerns = [concern for concern in result.concerns if routes.intersection(concern.routes)]
    bearing = [concern for concern in concerns if concern.severity != "note"]
    return sorted(bearing, key=lambda concern: concern.is_routine)


def leading_effects(result: TargetResult) -> list[Effect]:
    """Return every arm of a trial, and the interventions that move the target, surest first."""
    arms = [effect for effect in result.effects if effect.randomised]
    shown = (effect for effect in result.effects if effect.status != "undecided" or effect.varies)
    moving = [effect for effect in shown if not effect.randomised]
    return [*arms, *sorted(moving, key=lambda effect: effect.p_value or 0.0)]


def compared(effect: Effect) -> str:
    """Return the comparison that an effect measures, such as "rx: drug against placebo"."""
    if effect.arm:
        return f"{effect.source}: {effect.arm} against {effect.reference}"
    if effect.per:
        return f"{effect.per}, per unit"
    return f"acting on {effect.source}{_unusual_reference(effect)}"


def _unusual_reference(effect: Effect) -> str:
    return f" (against {MEDIAN_SOURCE})" * (effect.reference == MEDIAN_SOURCE)


def p_value_of(row: CandidateResult) -> str:
    """Return a candidate's p-value, no more precisely than its null distribution supports."""
    if not row.is_drawn:
        return spelling.p_value(row.p_value)
    text = spelling.p_value(row.p_value, spelling.LEAST_DRAWN_P_VALUE)
    return f"≥ {text}" if row.is_lower_bound else text


def _of_effect(effect: Effect, result: TargetResult) -> Finding:
    grade = _OF_STATUS[effect.status]
    if effect.randomised and effect.status != "undecided":
        grade = "effect in doubt" if experiment_words.is_doubted(effect, result) else "effect shown"
    change = effect.estimate if effect.estimate and isfinite(effect.estimate.value) else None
    size = link_words.signed(change) if change else "no estimate"
    finding = Finding(effect.source, compared(effect), grade, _change_in(result), size, change)
    facts = [experiment_words.sides(effect, result)]
    if effect.ratio:
        if change and result.outcome not in ("survival", "ordinal") and not effect.is_fold:
            in_points = effect.arm and result.is_share
            facts.append(experiment_words.in_points(change) if in_points else f"a change of {size}")
        finding = replace(
            finding,
            measure="fold change" if effect.is_fold else experiment_words.RATIOS[result.outcome],
            size=experiment_words.ratio_or_bound(effect.ratio),
            estimate=effect.ratio,
            is_ratio=True,
        )
    if effect.randomised and effect.p_value is not None:
        facts.append(spelling.p_equals(effect.p_value, spelling.LEAST_P_VALUE))
    text = "; ".join(filter(None, facts))
    opening = text if text.startswith("p ") else text[:1].upper() + text[1:]
    details = [f"{opening}."] * bool(text) + experiment_words.variation(effect, result)
    return replace(finding, details=tuple(details))


def _of_column(
    row: CandidateResult | None, link: Link | None, result: TargetResult
) -> Iterator[Finding]:
    """Yield the row of a cause, a suspect or a link, or a row for each level of a category."""
    grade = _OF_EVIDENCE[link.evidence if link else "none"]
    assumption = ""
    if row and row.status == "cause":
        grade, assumption = "direct cause", assumptions.of_causes([row.predictor], result)
    elif row:
        grade = "suspect"
    if link is None or (row and row.status == "cause" and not (link.is_before or link.levels)):
        assert row
        finding = _of_invariance(row, grade, result)
        yield replace(finding, assumption=assumption, deviation=link.deviation if link else None)
        return
    name, ratio_name = link.predictor, link_words.ratio_name(result)
    summed = f", lags 0 to {link.lags[-1].lag} together" if link.lags else ""
    sizes: dict[str, Link | Level] = {
        f"{name}: {level.name} against {link.reference}": level for level in link.levels
    } or {link.per or name: link}
    findings = [
        Finding(
            column=name,
            label=label + summed,
            grade=grade,
            measure=ratio_name or _change_in(result),
            size=link_words.in_numbers(size)
            if size.slope or link.is_straight
            else "a curve: it rises and falls",
            estimate=None if link_words.is_unbounded(size) else size.ratio or size.slope,
            is_ratio=bool(ratio_name),
            deviation=link.deviation,
            assumption=assumption,
        )
        for label, size in sizes.items()
    ][:_MOST_LEVELS]
    details = [link_words.by_lag(link, result, _MOST_LEVELS)]
    if len(sizes) > _MOST_LEVELS:
        details.append(f"links_by_level.tsv has all {len(sizes):,} levels.")
    if link.predictor in link_words.resting_on_order(result) and not link.is_exposure:
        details.append(link_words.robustness(link, result))
    if link.slope and not link.is_straight:
        details.append("It is a curve, so that is an average slope.")
    yield from findings[:-1]
    yield replace(findings[-1], details=tuple(filter(None, details)))


def _of_invariance(row: CandidateResult, grade: Grade, result: TargetResult) -> Finding:
    """Return the row of a column whose size, if it has any, is from the tests of invariance."""
    label = row.per or row.predictor
    finding = Finding(row.predictor, label, grade, _change_in(result), "no single size")
    if row.log_effect is not None and row.log_low is not None and row.log_high is not None:
        ratio = Estimate(row.log_effect, row.log_low, row.log_high).exponential()
        measure, size = outcome_named(result.outcome).ratio_name, link_words.with_interval(ratio)
        return replace(finding, measure=measure, size=size, estimate=ratio, is_ratio=True)
    if row.coefficient is None:
        return finding
    if row.low is None or row.high is None:
        value = Estimate(*[row.coefficient] * 3)
        return replace(finding, size=f"{row.coefficient:+.3g} (no interval)", estimate=value)
    change = Estimate(row.coefficient, row.low, row.high)
    return replace(finding, size=link_words.signed(change), estimate=change)


def _change_in(result: TargetResult) -> str:
    return f"change in {result.quantity}"


def by_source(targets: list[TargetResult]) -> list[str]:
    """Return a line for each experiment that moves a target. Those that move most come first."""
    moved: dict[str, list[tuple[str, Effect]]] = {}
    for result in targets:
        for effect in result.effects:
            if effect.status == "undecided":
                continue
            label = (
                compared(effect)
                if effect.arm or effect.per
                else f"Acting on {effect.source}{_unusual_reference(effect)}"
            )
            moved.setdefault(label, []).append((result.target, effect))
    lines = []
    for label, moves in sorted(moved.items(), key=lambda item: -len(item[1])):
        raised = sum(bool(effect.estimate and effect.estimate.value > 0) for _, effect in moves)
        lowered = spelling.counted(len(moves) - raised, "target")
        largest = sorted(moves, key=lambda pair: -_least_size(pair[1]))[:4]
        lines.append(
            f"{label} lowers {lowered} and raises {raised:,}"
            f"{', among the largest changes' * (len(moves) > len(largest))}: "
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
