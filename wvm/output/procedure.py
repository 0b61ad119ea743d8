"""The Methods section of methods.md: what this run did, a paragraph for each part.

A sentence appears only if its step was taken, so that a user can publish the text as it is.
"""

from collections.abc import Iterator

from wvm import spelling
from wvm.analysis.claims import Effect
from wvm.analysis.results import TargetResult
from wvm.experiments.contrasts import MEDIAN_SOURCE
from wvm.output import answer, experiment_words, link_methods, time_words
from wvm.output.findings import findings_of
from wvm.output.study_result import StudyResult
from wvm.regression.outcomes import outcome_named
from wvm.settings import Settings
from wvm.significance import LEVEL, MANY_SOURCES
from wvm.spelling import first_few, range_of
from wvm.study.table import COUNTS_SCALE

MOST_TARGETS, MOST_NAMES, _MOST_CANDIDATES = 12, 12, 30
_BOOTSTRAP = "Null distributions were Gamma laws, fitted to up to {} bootstrap draws"
_NULL_DISTRIBUTIONS = {
    "asymptotic": "Null distributions were that paper's large-sample approximation.",
    "bootstrap": f"{_BOOTSTRAP} of the unrestricted fit, as in that paper.",
    "guarded": f"{_BOOTSTRAP}. Departing from that paper, each candidate also had draws of its "
    "own, from residuals that were made to be invariant without it.",
}


def paragraphs(study_result: StudyResult, results: list[TargetResult]) -> list[str]:
    """Return a paragraph for each part of the analysis that was made."""
    settings = study_result.settings
    compared = [result for result in results if result.tells_of_invariance]
    linked = [result for result in results if result.links and result.tells_of_links]
    topics = [
        _data(study_result, results),
        _experiments(study_result, results),
        _preselection(study_result, [result for result in compared if result.compared]),
        *link_methods.paragraphs(study_result, linked),
        _invariance(study_result, [result for result in compared if result.model_check]),
        [*_error_rate(settings, results), *_assumptions(results), _software(study_result)],
    ]
    return [text for text in map(" ".join, topics) if text]


def _data(study_result: StudyResult, results: list[TargetResult]) -> Iterator[str]:
    settings, roles = study_result.settings, study_result.roles
    columns = study_result.schema.columns
    targets = results[0].target if len(results) == 1 else f"each of {len(results):,} targets"
    kinds = " or ".join(dict.fromkeys(result.outcome for result in results))
    rows = sum(source.rows for source in study_result.schema.sources)
    aim = "sought the direct causes of"
    if all(map(experiment_words.is_trial, results)):
        aim = "estimated the effects of random assignment on"
    # Each model's paragraph says how many of the table's rows it used.
    has_lost = any(result.main_census.rows < rows for result in results)
    text = f"We {aim} {targets} ({kinds}) with wvm, in {'a table of ' * has_lost}{rows:,} rows"
    if len(roles.environments) > 1:
        origin = answer.origin_of_environments(study_result)
        text += f" from {len(roles.environments):,} environments ({origin})"
    yield f"{text}."
    lone_target = {result.target for result in results} if len(results) == 1 else set()
    candidates = [columns[c].name for c in roles.candidates if columns[c].name not in lone_target]
    if len(candidates) > _MOST_CANDIDATES:
        yield f"There were {len(candidates):,} candidate causes, which causes.tsv lists."
    elif candidates and any(result.tells_of_invariance for result in results):
        yield f"The candidate causes were {', '.join(candidates)}."
    if roles.event:
        event, value = columns[roles.event.column].name, roles.event.text
        yield f"A time ended in the event where {event} was {value}, or else was censored."
    counted = sum(column.scale == COUNTS_SCALE for column in columns)
    if counted:
        yield (
            f"Raw counts ({spelling.counted(counted, 'column')}) were divided by size factors "
            f"({study_result.schema.size_factor}), and analysed as log(1 + count)."
        )
    if counted and roles.experiments.randomised:
        yield (
            "An arm's fold change is the ratio of the Poisson rates that match the two sides' "
            "means on that scale."
        )
    if counted and roles.experiments.interventions:
        yield (
            "For the interventions, the counts themselves were fitted by negative binomial "
            "regression, with the size factors as offsets. Each fold change has a quasi-likelihood "
            "ratio test (Lund et al., 2012), and its interval inverts that test."
        )
    logged = [column.quantity for column in columns if column.scale not in ("", COUNTS_SCALE)]
    if logged:
        yield f"These were analysed as natural logarithms: {first_few(logged)}."
    if settings.missing_values:
        yield f"These codes were read as missing: {first_few(settings.missing_values)}."
    if settings.exclude:
        yield f"We excluded {first_few(settings.exclude)} from the candidates."
    if settings.adjust_for:
        adjusted = [columns[column].name for column in roles.adjusted]
        adjusted += ["the environments"] * roles.free_offsets
        yield f"Every model was adjusted for {first_few(adjusted or settings.adjust_for)}."
    for position, column in enumerate(columns):
        labels = " and ".join(column.nests or [column.name])
        if position == study_result.schema.subject:
            yield f"Rows with the same {labels} were treated as repeated measures of one unit."
        elif column.nests:
            yield f"In {column.name}, each combination of {labels} had a separate effect."
    plans = dict.fromkeys(result.plan.replicates for result in results if result.plan)
    chosen = [text for replicates in plans for text in replicates.described(study_result.schema)]
    yield from chosen[:MOST_TARGETS]
    if len(chosen) > MOST_TARGETS:
        yield f"The like was done in {len(chosen) - MOST_TARGETS:,} more cases."


def _experiments(study_result: StudyResult, results: list[TargetResult]) -> Iterator[str]:
    results = [result for result in results if result.effects]
    if not results:
        return
    roles = study_result.roles
    effects = [effect for result in results for effect in result.effects]
    arms = dict.fromkeys(effect.source for effect in effects if effect.randomised)
    units = [result.plan.replicates for result in results if result.plan]
    by_rows = all(unit.basis == "rows" and not unit.by_environment for unit in units)
    if arms:
        model = {
            "survival": "Wald's test in Cox's model",
            "ordinal": "the proportional-odds model (or by least squares, if it gave no ratio)",
        }.get(results[0].outcome, "least squares")
        count = len(roles.environments)
        within = f" within environments (that is, stratified, with {count:,} strata)" * (count > 1)
        errors = "the larger of the model's standard error and a robust one"
        kind = " (HC2)" if by_rows else " (CR2, with Satterthwaite's degrees of freedom)"
        errors += " from the score residuals" if roles.event else kind
        yield f"The arms of {first_few(arms)} were compared{within} by {model}, with {errors}."
        yield from _trial_details(study_result, results, effects)
    if roles.experiments.interventions:
        model = {
            "survival": "log-rank scores, with log hazard ratios from Cox's model",
            "ordinal": "ranks, with differences of means for the sizes",
        }.get(results[0].outcome, "least squares")
        if any(effect.is_fold for effect in effects):
            others = "" if all(effect.is_fold for effect in effects) else f", or else by {model}"
            model = f"that count model{others}"
        yield from _intervention_details(study_result, effects, model)
    replicates = ", each taken as an independent replicate" * by_rows
    yield f"These comparisons used {range_of(r.compared_rows for r in results)} rows{replicates}."
    if any(effect.status != "undecided" for effect in effects):
        yield (
            "An effect was called direct only if it exceeded a bound on what the table's other "
            "columns could have mediated, or if the other tests also named its source."
        )


def _trial_details(
    study_result: StudyResult, results: list[TargetResult], effects: list[Effect]
) -> Iterator[str]:
    yield "Every row with an arm and an outcome was analysed as it was assigned."
    levels = {f"{effect.level:.2g}" for effect in effects if effect.randomised}
    if levels != {f"{study_result.settings.alpha:.2g}"}:
        needed = " or ".join(sorted(levels))
        rule = "Bonferroni's correction over the arms"
        if study_result.roles.experiments.interventions:
            rule += ", the interventions and any tests that compare environments"
        if study_result.settings.correction == "fdr":
            rule = "Benjamini and Hochberg's rule"
        yield f"By {rule}, an effect needed p below {needed}."
    if study_result.settings.adjust_for:
        yield "A gap in a covariate, if any, was adjusted for by an indicator."
    else:
        yield "No covariate was adjusted for."
    roles = study_result.roles
    baselines = sorted(set().union(*map(roles.before.of, roles.targets)) - set(roles.manipulated))
    if baselines:
        names = first_few(
            (study_result.schema.columns[c].name for c in baselines), _MOST_CANDIDATES
        )
        yield f"We took {names} to precede the assignment, and so to be no mediators."
    if any(effect.is_exact for effect in effects):
        yield (
            "Where a count was below five, the test was Fisher's exact one within strata, and the "
            "difference's interval combined the arms' Clopper-Pearson intervals."
        )
    outcomes = {result.outcome for result in results if any(e.ratio for e in result.effects)}
    if outcomes & {"binary", "count"}:
        yield (
            "Risk and rate ratios are Mantel and Haenszel's, with robust standard errors, or for a "
            "dose come from Poisson regression. The test is that of the difference."
        )
    if "ordinal" in outcomes:
        yield "Common odds ratios and their tests come from the proportional-odds model."
    if any(effect.heterogeneity_p_value for effect in effects):
        scale = "log ratios" if any(effect.has_local_ratios for effect in effects) else "effects"
        yield f"Cochran's Q tested whether the {scale} differ between environments."
    if any(effect.curves for effect in effects):
        yield "Survival curves are Kaplan and Meier's, without strata or covariates."
    if any(effect.dose_response for effect in effects):
        yield "A dose's curvature was tested by a squared term."


def _intervention_details(
    study_result: StudyResult, effects: list[Effect], model: str
) -> Iterator[str]:
    declared, columns = study_result.roles.experiments, study_result.schema.columns
    references = dict.fromkeys(effect.reference for effect in effects if not effect.randomised)
    controls = first_few(name for name in references if name not in ("", MEDIAN_SOURCE))
    against = [f"the controls ({controls})"] * bool(controls)
    if MEDIAN_SOURCE in references or not controls:
        against.append(f"{MEDIAN_SOURCE}, as the controls were too few,")
    yield (
        f"We compared {spelling.counted(len(declared.interventions), 'intervention')} "
        f"with {' or, for some targets, with '.join(against)} "
        f"by {model}. The standard errors include the variance between replicates and between "
        "experiments, where the data could show it."
    )
    if len(study_result.roles.candidates) >= MANY_SOURCES:
        yield "Each column's variance was moderated toward those of the others (Smyth, 2004)."
    if declared.strata:
        strata = first_few(columns[c].name for c in declared.strata)
        yield (
            f"They were compared within each {strata}, "
            "and tested for effects that differ between those."
        )
    yield from _rules_for_interventions(study_result, effects)
    if study_result.controls.mocks:
        yield experiment_words.negative_controls(study_result.controls)


def _rules_for_interventions(study_result: StudyResult, effects: list[Effect]) -> Iterator[str]:
    settings, effects = study_result.settings, [each for each in effects if not each.randomised]
    rule = "a discovery among all pairs of an experiment and a target, by Benjamini and Hochberg's"
    if settings.correction == "fdr":
        needed = " or ".join(f"{level:.2g}" for level in sorted({each.level for each in effects}))
        yield f"An effect had to be {rule} rule, which needed p below {needed}."
    else:
        if len(study_result.roles.experiments.interventions) > 1:
            yield "Bonferroni's correction allowed for the interventions on each target."
        if len(study_result.targets) > 1:
            yield f"An effect also had to be {rule} rule at {settings.alpha:g}."
    if spared := sum(effect.is_by_other_route for effect in effects):
        yield (
            f"That was waived for {spelling.counted(spared, 'effect')} whose source the other "
            f"tests had named as a direct cause, where p below {LEVEL} sufficed."
        )


def _preselection(study_result: StudyResult, results: list[TargetResult]) -> Iterator[str]:
    if not results or not any(study_result.unlisted(results[0])):
        return
    kept = f"{range_of(len(result.compared) for result in results)} candidates for each target"
    if len(results) == 1:
        kept = first_few((row.predictor for row in results[0].compared), _MOST_CANDIDATES)
    yield f"To compare the environments, an adaptive Lasso kept {kept}, and dropped the rest."


def _invariance(study_result: StudyResult, results: list[TargetResult]) -> Iterator[str]:
    if not results:
        return
    settings = study_result.settings
    on_time = dict.fromkeys(text for result in results for text in time_words.of_invariance(result))
    if not any(result.rests_on_invariance for result in results):
        is_extended = (
            settings.threshold == "guarded"
            or settings.wants_shortlist
            or settings.drops_rogues
            or settings.applies_remedies
        )
        additions = " with wvm's additions" if is_extended else ""
        yield (
            "We also tested whether a model without each column could be the same in all "
            "environments, by Wasserstein variance minimisation (Martinet et al., 2022)"
            f"{additions}. Those tests of invariance named no column, so no finding rests on them."
        )
        yield from on_time
        return
    models = dict.fromkeys(
        outcome_named(result.outcome).model_name or "additive-noise" for result in results
    )
    yield (
        "We tested invariance by Wasserstein variance minimisation (Martinet et al., 2022), which "
        "names a column if no model without it has the same residual distribution in all "
        f"environments. The models were {' or '.join(models)} ones, with {settings.model} terms."
    )
    yield from on_time
    unknown = f"Null distributions followed the {settings.threshold} threshold."
    yield _NULL_DISTRIBUTIONS.get(settings.threshold, unknown).format(settings.resamples)
    trimmed = f", and {settings.trim_share:.0%} of each tail was trimmed" * bool(
        settings.trim_share
    )
    yield f"Each fit had {spelling.counted(settings.starts, 'starting point')}{trimmed}."
    if any(result.nearness for result in results):
        yield (
            "As an addition to that paper's method, the test was also made on the smallest subset "
            "of columns whose regression was nearly the same in all environments: its lack of fit, "
            "by tests of equal coefficients and variances, could be up to "
            f"{settings.tolerance:g} times that of the best subset. A finding was withheld if the "
            "reverse regression was as invariant."
        )
    if settings.combine:
        yield "Findings of invariant causal prediction (Peters et al., 2016) also counted."
    used = range_of(sum(result.census.used.values()) for result in results)
    dropped = range_of(sum(result.census.dropped.values()) for result in results)
    left_out = range_of(sum(result.census.left_out.values()) for result in results)
    acting = f", and {left_out} were left out as acting on the target" if left_out != "0" else ""
    yield (
        f"These tests used {used} rows; {dropped} were dropped for a value that was missing or "
        f"beyond a limit of detection{acting}."
    )
    rogues = first_few(dict.fromkeys(label for result in results for label in result.rogue))
    if any(result.rogue for result in results):
        yield f"We set aside {rogues} for that reason, on the evidence of the data alone."
    freed = first_few(
        result.target for result in results if result.plan and result.plan.free_offsets
    )
    if freed:
        yield f"Each environment was given an offset of its own in the models of {freed}."
    if any(result.plan and result.plan.ruled_out for result in results):
        yield "Columns that experiments or their known order ruled out were not tested in this way."
    yield (
        "These tests assume that no environment acts on the target directly, that the model holds "
        "at least nearly, and that every direct cause was measured and tested."
    )


def _error_rate(settings: Settings, results: list[TargetResult]) -> Iterator[str]:
    if settings.correction == "fdr":
        yield f"The false discovery rate over all targets was held to {settings.alpha:g}."
    else:
        each = " for each target" * (len(results) > 1)
        corrected = f", with {settings.correction.title()}'s correction"
        rate = f"{settings.alpha:g}{each}{corrected * (settings.correction != 'none')}"
        if any(result.plan and result.plan.is_randomised for result in results):
            yield from _error_rates_of_a_trial(results, f"{settings.alpha:g}{each}", rate)
        else:
            yield f"The chance of naming any false cause was set at {rate}."
    findings = (finding for result in results for finding in findings_of(result))
    if any(finding.estimate for finding in findings) or any(result.links for result in results):
        yield f"Intervals are at the {spelling.level(settings.alpha)} level."
    # A cause in `before` takes its link's interval, whichever route found it.
    if any(
        candidate.size.low is not None
        and not any(link.is_before and link.predictor == candidate.name for link in result.links)
        for result in results
        for candidate in result.considered
    ):
        yield (
            "For a cause that was found by invariance, they come from inverting the test."
            if settings.intervals
            else "For a cause that was found by invariance, they span the intervals of all nearly "
            "invariant regressions, after Peters et al. (2016), and so allow for the selection."
        )


def _error_rates_of_a_trial(
    results: list[TargetResult], of_arms: str, of_others: str
) -> Iterator[str]:
    yield f"The chance of showing any false effect of an arm was set at {of_arms}."
    if any(result.model_check or result.links for result in results):
        yield (
            "The other columns were tested as direct causes, by comparing environments. That was "
            f"a separate family of tests, whose chance of naming a false cause was {of_others}."
        )
        if not any(result.tells_of_invariance or result.tells_of_links for result in results):
            yield "It found nothing."


def _assumptions(results: list[TargetResult]) -> Iterator[str]:
    if any(result.effects for result in results):
        yield "Treated rows are assumed to differ from their controls only by the treatment."
    if any(result.outcome == "survival" for result in results):
        yield "Hazards are assumed to be proportional, and censoring to be uninformative."
        yield "Neither assumption was tested."
    yield "'Direct' is relative to the tested columns: any other may mediate an effect."


def _software(study_result: StudyResult) -> str:
    versions = ", ".join(f"{name} {version}" for name, version in study_result.versions.items())
    return f"The random seed was {study_result.settings.seed}, and the software was {versions}."
