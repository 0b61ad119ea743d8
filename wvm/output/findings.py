"""What leads every kind of output: each cause or experiment, with its size and its certainty."""

from dataclasses import dataclass
from math import exp, isfinite

from wvm import spelling
from wvm.analysis.claims import Effect, Estimate
from wvm.analysis.results import CandidateResult, TargetResult
from wvm.output import experiment_words, link_words
from wvm.regression.outcomes import outcome_named


@dataclass(frozen=True)
class Finding:
    label: str  # what the size is for, such as "dose, per unit" or "arm: drug against placebo"
    status: str  # "direct", "upstream" or "undecided"
    value: float | None
    estimate: Estimate | None  # the value with its interval, if it has one
    p_value: str
    by_experiment: bool
    ratio: str = ""  # such as "odds ratio 2.1 (1.6 to 2.8)"
    robustness: float | None = None  # of a cause that rests on `before`
    # The rest concern a trial's arm.
    is_arm: bool = False
    is_share: bool = False  # whether its size is told in percentage points
    sides: str = ""  # both arms' counts or means
    variation: tuple[str, ...] = ()  # sentences on how the effect varies

    @property
    def size(self) -> str:
        """Return the value and its interval, such as "+0.43 (0.40 to 0.47)"."""
        if self.value is None and self.ratio:
            return "no finite size"
        if self.value is None:
            return "no estimate" if self.by_experiment else "no single size"
        if self.is_share and self.estimate:
            return experiment_words.in_points(self.estimate)
        text = f"{'+' if self.value > 0 else ''}{spelling.number(self.value)}"
        return f"{text} ({_span(self.estimate.low, self.estimate.high)})" if self.estimate else text

    @property
    def details(self) -> list[str]:
        """Return what stands beside the size."""
        details = [self.ratio] if self.ratio else []
        if self.robustness is not None:
            details.append(f"robustness value {spelling.percent(self.robustness)}")
        return details

    @property
    def told(self) -> str:
        """Return all of it in a line."""
        p_value = f"p {'= ' * self.p_value[:1].isdigit()}{self.p_value}" * bool(self.p_value)
        parts = [self.sides, self.size, *self.details, p_value * self.is_arm, self.verdict]
        return " ".join([f"{self.label}: {'; '.join(filter(None, parts))}.", *self.variation])

    @property
    def verdict(self) -> str:
        if self.is_arm:
            return experiment_words.VERDICTS[self.status]
        return {
            "direct": "direct cause",
            "upstream": "cause, perhaps indirect",
            "undecided": "no effect shown",
        }[self.status]


def findings_of(result: TargetResult) -> list[Finding]:
    """Return every arm of a trial, the interventions that move the target, and the other causes."""
    effects = leading_effects(result)
    measured = {effect.source for effect in effects if effect.status != "undecided"}
    causes = [r for r in result.rows if r.status == "cause" and r.predictor not in measured]
    shares = {link.predictor: link.share for link in result.links}
    causes.sort(key=lambda row: -shares.get(row.predictor, 0.0))
    return [
        *(_of_effect(effect, result) for effect in effects),
        *(_of_cause(row, result) for row in causes),
    ]


def leading_effects(result: TargetResult) -> list[Effect]:
    """Return every arm of a trial, and the interventions that move the target, surest first."""
    arms = [effect for effect in result.effects if effect.randomised]
    shown = (one for one in result.effects if one.status != "undecided" or one.varies)
    moving = [one for one in shown if not one.randomised]
    return [*arms, *sorted(moving, key=lambda effect: effect.p_value or 0.0)]


def compared(effect: Effect) -> str:
    """Return what an effect is of, such as "rx: drug against placebo"."""
    if effect.arm:
        return f"{effect.source}: {effect.arm} against {effect.reference}"
    return f"{effect.per}, per unit" if effect.per else f"acting on {effect.source}"


def p_value_of(row: CandidateResult) -> str:
    """Return a candidate's p-value as far as its null law supports it."""
    if not row.is_drawn:
        return spelling.p_value(row.p_value)
    text = spelling.p_value(row.p_value, spelling.LEAST_DRAWN_P_VALUE)
    return f"≥ {text}" if row.is_lower_bound else text


def _of_effect(effect: Effect, result: TargetResult) -> Finding:
    estimate = effect.estimate if effect.estimate and isfinite(effect.estimate.value) else None
    return Finding(
        label=compared(effect),
        status=effect.status,
        value=estimate.value if estimate else None,
        estimate=estimate,
        p_value=spelling.p_value(effect.p_value),
        by_experiment=True,
        ratio=experiment_words.ratio(effect, result),
        is_arm=effect.randomised,
        is_share=bool(effect.arm) and result.is_share,
        sides=experiment_words.sides(effect, result),
        variation=tuple(experiment_words.variation(effect, result)),
    )


def _of_cause(row: CandidateResult, result: TargetResult) -> Finding:
    estimate = _estimate(row.coefficient, row.low, row.high)
    logs = _estimate(row.log_effect, row.log_low, row.log_high)
    ratio = _ratio(outcome_named(result.outcome).ratio_name, logs)
    label = row.per or row.predictor
    link = link_words.resting_on_order(result).get(row.predictor)
    robustness = link.robustness if link else None
    return Finding(
        label, "direct", row.coefficient, estimate, p_value_of(row), False, ratio, robustness
    )


def _estimate(value: float | None, low: float | None, high: float | None) -> Estimate | None:
    return None if value is None or low is None or high is None else Estimate(value, low, high)


def _ratio(name: str, logs: Estimate | None) -> str:
    if logs is None or max(abs(logs.low), abs(logs.high)) > experiment_words.LARGEST_LOG_EFFECT:
        return ""
    return f"{name} {spelling.number(exp(logs.value))} ({_span(exp(logs.low), exp(logs.high))})"


def _span(low: float, high: float) -> str:
    return f"{spelling.number(low)} to {spelling.number(high)}"
