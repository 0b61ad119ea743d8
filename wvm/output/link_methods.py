"""The paragraphs of methods.md on the links: the model, its grades, and the order of events."""

from collections.abc import Iterator

from wvm.analysis.results import TargetResult
from wvm.output import time_words
from wvm.output.study_result import StudyResult
from wvm.regression.outcomes import outcome_named
from wvm.spelling import first_few, range_of
from wvm.study.environments import LEAST_SHARE

_MOST_COLUMNS = 30
_MODELS = {
    "linear": "least squares, with an intercept for each environment",
    "logistic": "logistic regression, conditional on the environments",
    "poisson": "Poisson regression, conditional on the environments",
    "ordinal": "the fixed-effects ordered logit model (Baetschmann et al., 2015)",
    "cox": "Cox's model, stratified by environment",
}


def paragraphs(study_result: StudyResult, results: list[TargetResult]) -> list[Iterator[str]]:
    """Return the sentences of each paragraph, for the targets that have links."""
    return [_model(study_result, results), _grades(results), _order(results)] if results else []


def _families(results: list[TargetResult]) -> list[str]:
    return list(dict.fromkeys(outcome_named(result.linkage.outcome).family for result in results))


def _model(study_result: StudyResult, results: list[TargetResult]) -> Iterator[str]:
    links = [link for result in results for link in result.links]
    families = _families(results)
    yield (
        f"We estimated associations by {', or '.join(_MODELS[family] for family in families)}, "
        f"in {range_of(result.linkage.rows for result in results)} rows from "
        f"{range_of(result.linkage.environments for result in results)} environments."
    )
    censuses = [result.linkage.census for result in results]
    if len(results) == 1:
        yield from filter(None, [censuses[0].losses])
    elif any(census.dropped for census in censuses):
        dropped = range_of(sum(census.dropped.values()) for census in censuses)
        yield f"For each target, {dropped} rows were dropped; its warnings say why."
    if any(link.is_before for link in links) and not all(link.is_before for link in links):
        yield (
            "That model held the columns that come before the target. The other "
            "columns were estimated in a second model, which held all the candidates, in "
            f"{range_of(r.linkage.other_rows or r.linkage.rows for r in results)} rows."
        )
    yield (
        "A numeric candidate entered as a line, or as a natural cubic spline (with its logarithm, "
        "if it was positive) where the Bayesian information criterion preferred that; its slope is "
        "then an average over the rows."
    )
    if any(result.links[1:] for result in results):
        yield "Products of two candidates were added wherever the same criterion preferred that."
    if any(link.reference for link in links):
        yield "A category was compared with a reference level."
    if study_result.settings.adjust_for:
        yield "Numeric adjustments entered as splines, and categorical ones as fixed effects."
    yield from dict.fromkeys(text for result in results for text in time_words.of_links(result))
    clusters = " or ".join(
        dict.fromkeys(r.linkage.subject if r.linkage.by_subject else "environment" for r in results)
    )
    yield (
        "Each standard error is the larger of the model's and one that is clustered by "
        f"{clusters}, with Satterthwaite's degrees of freedom."
    )
    if {"logistic", "poisson"}.intersection(families):
        yield "A change in the target's mean is the average marginal effect of the ratio."
    if between := dict.fromkeys(link.predictor for link in links if link.is_between):
        yield (
            f"Columns that are constant within environments ({first_few(between)}) were estimated "
            "between them, without the environments' effects."
        )


def _grades(results: list[TargetResult]) -> Iterator[str]:
    links = [link for result in results for link in result.links]
    yield (
        "Each association was graded in three steps. It was called replicated if, with "
        "environments left out in turn, what it added to the prediction went with what the other "
        "columns missed, by a t-test over the left-out environments with Bonferroni's correction."
    )
    if exposures := dict.fromkeys(link.predictor for link in links if link.is_exposure):
        yield f"That correction was not applied to {first_few(exposures)}, the study's question."
    latent = ""
    if {"logistic", "ordinal"}.intersection(_families(results)):
        latent = " (for odds, on the latent scale of McKelvey and Zavoina, 1975)"
    yield (
        "Each effect was then refitted in each environment, and pooled with a random effect "
        "(DerSimonian and Laird, 1986). It was called consistent if the prediction interval for a "
        "new environment (Higgins et al., 2009) kept half of the effect, its partial R² was at "
        f"least {LEAST_SHARE:.0%}{latent}, it held in the first differences of any serial rows, "
        "and the environments' means did not clearly move under half as far as it predicted."
    )
    if not all(link.is_logged for link in links):
        yield "Where necessary, the prediction interval was widened to hold the slope's interval."
    has_means = all(result.linkage.has_means for result in results)
    yield (
        f"It was called confirmed if, besides, the environments' {'means or ' * has_means}spreads "
        "of the target followed those of its fitted contribution, with Holm's correction."
    )
    if not has_means:
        yield "Their means were adjusted for."
    logged = [f"log({r.target})" for r in results if any(link.is_logged for link in r.links)]
    if logged:
        yield (
            f"Grades were judged on {first_few(logged)} where that fitted better; the slopes are "
            "on the original scale."
        )
    yield (
        "A robustness value (Cinelli and Hazlett, 2020) is the share of both columns' residual "
        "variance that a hidden cause would have to explain, to account for an association."
    )


def _order(results: list[TargetResult]) -> Iterator[str]:
    links = [link for result in results for link in result.links]
    if earlier := dict.fromkeys(link.predictor for link in links if link.is_before):
        is_all = all(link.is_before for link in links)
        named = "all tested candidates" if is_all else first_few(earlier, _MOST_COLUMNS)
        yield (
            f"We took {named} to come before the target, and so read a confirmed association "
            "among them as causal. That assumes that no hidden common cause acts alike within "
            "environments and between them."
        )
