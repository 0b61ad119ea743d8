"""The findings that lead every output: each cause or experiment, with its size and p-value.

`findings_of` lists them for one target, and `by_source` sums up a screen's by experiment.
"""

from dataclasses import dataclass
from math import exp, isfinite, log

from wvm import spelling
from wvm.analysis.claims import Effect, Estimate
from wvm.analysis.results import CandidateResult, TargetResult
from wvm.experiments.contrasts import MEDIAN_SOURCE
from wvm.output import experiment_words, link_words
from wvm.regression.outcomes import outcome_named


@dataclass(frozen=True)
class Finding:
    """An experiment's effect or a cause, ready to be written out."""

    label: str  # what the size is for, such as "dose, per unit" or "arm: drug against placebo"
    status: str  # "direct", "upstream" or "undecided"
    value: float | None
    estimate: Estimate | None  # the value with its interval, if it has one
    p_value: str
    by_experiment: bool
    ratio: str = ""  # such as "odds ratio 2.1 (1.6 to 2.8)"
    robustness: float | None = None  # of a cause that rests on `before`
    levels: str = ""  # the size of each level, for a cause that is a category
    is_logged: bool = False  # whether it was judged on the target's logarithm
    variation: tuple[str, ...] = ()  # sentences on how the effect varies, as by site or by lag
    # The remaining fields describe a trial's arm.
    is_arm: bool = False
    is_doubted: bool = False  # whether it may have been given to whole groups of rows
    is_share: bool = False  # whether its size is told in percentage points
    sides: str = ""  # both arms' counts or means

    @property
    def size(self) -> str:
        """Return the value and its interval, such as "+0.43 (0.40 to 0.47)"."""
        if self.levels:
            return self.levels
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
        """Return the ratio and the robustness value, which stand beside the size."""
        details = [self.ratio] if self.ratio else []
        if self.robustness is not None:
            details.append(f"robustness value {spelling.percent(self.robustness)}")
        return details + [link_words.LOGGED] * self.is_logged

    @property
    def sentence(self) -> str:
        """Return the whole finding as one line of text."""
        p_value = f"p {'= ' * self.p_value[:1].isdigit()}{self.p_value}" * bool(self.p_value)
        sizes = [self.size, *self.details]
        if self.ratio and not self.by_experiment:
            sizes[:2] = self.ratio, self.size
        parts = [self.sides, *sizes, p_value * self.is_arm, self.verdict]
        return " ".join([f"{self.label}: {'; '.join(filter(None, parts))}.", *self.variation])

    @property
    def verdict(self) -> str:
        if self.is_doubted:
            return "effect shown only if each row was assigned separately"
        if self.is_arm:
            return experiment_words.VERDICTS[self.status]
        if self.robustness is not None:
            return "direct cause, if no hidden common cause explains it"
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
        is_doubted=experiment_words.is_doubted(effect, result),
        is_share=bool(effect.arm) and result.is_share,
        sides=experiment_words.sides(effect, result),
        variation=tuple(experiment_words.variation(effect, result)),
    )


def _of_cause(row: CandidateResult, result: TargetResult) -> Finding:
    estimate = _estimate(row.coefficient, row.low, row.high)
    logs = _estimate(row.log_effect, row.log_low, row.log_high)
    ratio = _ratio(outcome_named(result.outcome).ratio_name, logs)
    label, levels = row.per or row.predictor, ""
    link = next((link for link in result.links if link.predictor == row.predictor), None)
    if link and link.levels:
        ratios = f" ({link_words.ratio_name(result)}s)" * bool(link_words.ratio_name(result))
        label = f"{row.predictor}, against {link.reference}{ratios}"
        levels = link_words.by_level(link, spelling.MOST_DRAWN)
    if link and link.lags:
        label += f", summed over lags 0 to {link.lags[-1].lag}"
    by_order = link_words.resting_on_order(result).get(row.predictor)
    return Finding(
        label=label,
        status="direct",
        value=row.coefficient,
        estimate=estimate,
        p_value=p_value_of(row),
        by_experiment=False,
        ratio=ratio,
        robustness=by_order.robustness if by_order else None,
        levels=levels,
        is_logged=bool(by_order and by_order.is_logged),
        variation=(link_words.by_lag(link, result),) if link and link.lags else (),
    )


def _estimate(value: float | None, low: float | None, high: float | None) -> Estimate | None:
    return None if value is None or low is None or high is None else Estimate(value, low, high)


def _ratio(name: str, logs: Estimate | None) -> str:
    if logs is None or max(abs(logs.low), abs(logs.high)) > experiment_words.LARGEST_LOG_EFFECT:
        return ""
    return f"{name} {spelling.number(exp(logs.value))} ({_span(exp(logs.low), exp(logs.high))})"


def _span(low: float, high: float) -> str:
    return f"{spelling.number(low)} to {spelling.number(high)}"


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
