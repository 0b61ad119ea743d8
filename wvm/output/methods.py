"""methods.md: what this run did, in words for a paper."""

import re
from collections.abc import Iterable, Iterator
from html import escape
from pathlib import Path

from wvm import spelling
from wvm.atomic import atomic_write
from wvm.core.levels import MANY_SOURCES
from wvm.core.links import LEAST_SHARE
from wvm.data.tables.table import COUNTS_SCALE
from wvm.outcomes import outcome_named
from wvm.output import controls, links, trials, wording
from wvm.output.findings import findings_of
from wvm.output.study_result import StudyResult
from wvm.settings import Settings
from wvm.stages.claims import Effect
from wvm.stages.results import TargetResult

_MOST_TARGETS, _MOST_NAMES = 12, 12
_REFERENCES = {
    "Martinet": "Martinet, G., Strzalkowski, A. and Engelhardt, B. E. (2022). Variance "
    "minimization in the Wasserstein space for invariant causal prediction. AISTATS.",
    "Cinelli": "Cinelli, C. and Hazlett, C. (2020). Making sense of sensitivity: extending omitted "
    "variable bias. J. R. Stat. Soc. B 82.",
    "Smyth": "Smyth, G. K. (2004). Linear models and empirical Bayes methods for assessing "
    "differential expression in microarray experiments. Stat. Appl. Genet. Mol. Biol. 3.",
    "Peters": "Peters, J., Bühlmann, P. and Meinshausen, N. (2016). Causal inference by using "
    "invariant prediction: identification and confidence intervals. J. R. Stat. Soc. B 78.",
}
# An underscore inside a word is no emphasis, so that names such as gene_1 stay as they are.
_MARKUP = re.compile(r"[\\`*\[\]#|~$!@^]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.")


def write_methods(study_result: StudyResult, path: Path) -> None:
    results = [result for result in study_result.targets if not result.error]
    settings = study_result.settings
    sentences = [
        *_data(study_result, results),
        *_experiments(study_result, results),
        *_invariance(study_result, [result for result in results if result.model_check]),
        *_links(study_result, [result for result in results if result.links]),
        *_error_rate(settings, results),
        *_assumptions(results),
        _software(study_result),
    ]
    paragraph = " ".join(sentences)
    sections = {
        "Methods": [paragraph],
        "Results": list(_results(study_result, results)),
        "Warnings to weigh before publishing": _warnings(study_result),
        "References": [text for author, text in _REFERENCES.items() if author in paragraph],
    }
    with atomic_write(path) as file:
        for title, blocks in sections.items():
            if blocks:
                file.write(f"# {title}\n\n" + "".join(f"{plain(block)}\n\n" for block in blocks))


def plain(text: str) -> str:
    """Return the text with nothing left in it that Markdown or HTML would act on."""
    marked = _MARKUP.sub(lambda found: f"\\{found[0]}", wording.printable(text))
    # A bare "<" before a space is only a sign, as in "p < 0.001".
    return re.sub(r"&|<(?! )", lambda found: escape(found[0]), marked)


def _names(names: Iterable[str]) -> str:
    every = list(names)
    more = f" and {len(every) - _MOST_NAMES:,} more" if len(every) > _MOST_NAMES else ""
    return ", ".join(every[:_MOST_NAMES]) + more


def _spread(counts: Iterable[int]) -> str:
    """Return a count that may differ between targets, such as "590 to 602"."""
    every = list(counts)
    return f"{min(every):,}" if min(every) == max(every) else f"{min(every):,} to {max(every):,}"


def _data(study_result: StudyResult, results: list[TargetResult]) -> Iterator[str]:
    settings, roles, columns = (
        study_result.settings,
        study_result.roles,
        study_result.schema.columns,
    )
    targets = results[0].target if len(results) == 1 else f"each of {len(results):,} targets"
    kinds = " or ".join(dict.fromkeys(result.outcome for result in results))
    rows = sum(source.rows for source in study_result.schema.sources)
    aim = "sought the direct causes of"
    if all(map(trials.is_trial, results)):
        aim = "estimated the effects of random assignment on"
    text = f"We {aim} {targets} ({kinds}) with wvm, in {rows:,} rows"
    if len(roles.environments) > 1:
        made = (
            f"defined by {_names(settings.environment)}" if settings.environment else "one a file"
        )
        made = f"made by cutting {settings.split_on}" if settings.split_on else made
        text += f" from {len(roles.environments):,} environments ({made})"
    yield f"{text}."
    if roles.event:
        event, value = columns[roles.event.column].name, roles.event.text
        yield f"A time ended in the event where {event} was {value}, or else was censored."
    counted = sum(column.scale == COUNTS_SCALE for column in columns)
    if counted:
        yield (
            f"Raw counts ({spelling.counted(counted, 'column')}) were divided by a size factor for "
            "each row's depth, and analysed as log(1 + count). Fold changes are ratios of the "
            "Poisson rates that match the two sides' means on that scale."
        )
    logged = [column.quantity for column in columns if column.scale not in ("", COUNTS_SCALE)]
    if logged:
        yield f"These were analysed as natural logarithms: {_names(logged)}."
    if settings.missing_values:
        yield f"These codes were read as missing: {_names(settings.missing_values)}."
    if settings.exclude:
        yield f"We excluded {_names(settings.exclude)} from the candidates."
    if settings.adjust_for:
        yield f"Every model was adjusted for {_names(settings.adjust_for)}."
    if settings.subject:
        yield f"Rows with the same {settings.subject} were treated as repeated measures."
    plans = dict.fromkeys(result.plan.replicates for result in results if result.plan)
    chosen = [text for replicates in plans for text in replicates.described(study_result.schema)]
    yield from chosen[:_MOST_TARGETS]
    if len(chosen) > _MOST_TARGETS:
        yield f"Like remedies were applied {len(chosen) - _MOST_TARGETS:,} more times."


def _experiments(study_result: StudyResult, results: list[TargetResult]) -> Iterator[str]:
    results = [result for result in results if result.effects]
    if not results:
        return
    roles, effects = study_result.roles, [one for result in results for one in result.effects]
    arms = dict.fromkeys(effect.source for effect in effects if effect.randomised)
    model = {
        "survival": "log-rank scores, with log hazard ratios from Cox's model",
        "ordinal": "ranks, with differences of means for the sizes",
    }.get(results[0].outcome, "least squares")
    if arms:
        within = " within environments" if len(roles.environments) > 1 else ""
        errors = "the larger of the model's standard error and a robust one"
        errors += " from the score residuals" if roles.event else " (HC2, or CR2 for clusters)"
        yield f"The arms of {_names(arms)} were compared{within} by {model}, with {errors}."
        yield from _trial_details(study_result, results, effects)
    if roles.experiments.interventions:
        yield from _intervention_details(study_result, effects, model)
    yield (
        f"These comparisons used {_spread(result.compared_rows for result in results)} rows. An "
        "effect was called direct only if it exceeded a bound on what the table's other columns "
        "could have mediated, so that 'direct' is relative to those columns."
    )


def _intervention_details(
    study_result: StudyResult, effects: list[Effect], model: str
) -> Iterator[str]:
    declared, columns = study_result.roles.experiments, study_result.schema.columns
    references = dict.fromkeys(one.reference for one in effects if not one.randomised)
    yield (
        f"We compared {spelling.counted(len(declared.interventions), 'intervention')} "
        f"with the controls ({_names(filter(None, references)) or 'the median source'}) "
        f"by {model}, allowing for drift between experiments."
    )
    if len(study_result.roles.candidates) >= MANY_SOURCES:
        yield "Each column's variance was moderated toward those of the others (Smyth, 2004)."
    if declared.strata:
        yield (
            f"They were compared within each {_names(columns[c].name for c in declared.strata)}, "
            "and tested for effects that differ between those."
        )
    if len(study_result.targets) > 1:
        yield (
            "An effect also had to be a discovery among all pairs, by Benjamini and Hochberg's "
            f"rule at {study_result.settings.alpha:g}."
        )
    if study_result.controls.mocks:
        yield controls.negative(study_result.controls)


def _trial_details(
    study_result: StudyResult, results: list[TargetResult], effects: list[Effect]
) -> Iterator[str]:
    yield "Every row with an arm and an outcome was analysed as it was assigned."
    levels = {f"{effect.level:.2g}" for effect in effects if effect.randomised}
    yield f"To allow for the other tests, an effect needed p below {' or '.join(sorted(levels))}."
    if study_result.settings.adjust_for:
        yield "A gap in a covariate, if any, was adjusted for by an indicator."
    if any(effect.is_exact for effect in effects):
        yield (
            "Where a count was below five, the test was Fisher's exact one within strata, and the "
            "difference's interval combined the arms' Clopper-Pearson intervals."
        )
    outcomes = {result.outcome for result in results if any(e.ratio for e in result.effects)}
    if outcomes & {"binary", "count"}:
        yield "Risk and rate ratios come from Poisson regression with robust standard errors."
    if "ordinal" in outcomes:
        yield "Common odds ratios come from the proportional-odds model."
    if any(effect.heterogeneity_p_value for effect in effects):
        yield "Cochran's Q tested whether the environments' own effects differ."
    if any(effect.dose_response for effect in effects):
        yield "A dose's curvature was tested by a squared term."


def _invariance(study_result: StudyResult, results: list[TargetResult]) -> Iterator[str]:
    if not results:
        return
    settings = study_result.settings
    lasso_dropped = any(study_result.unlisted(results[0]))
    tested = _spread(len(one.compared) for one in results)
    chosen = ", after preselection by an adaptive Lasso" if lasso_dropped else ""
    models = dict.fromkeys(
        outcome_named(one.outcome).model_name or "additive-noise" for one in results
    )
    yield (
        "Environments were compared by Wasserstein variance minimisation (Martinet et al., 2022), "
        f"which names a column if no {' or '.join(models)} model ({settings.model} terms) without "
        f"it is the same in all of them. The number of candidates tested was {tested}{chosen}."
    )
    draws = "" if settings.threshold == "asymptotic" else f", from up to {settings.resamples} draws"
    yield (
        f"Null laws followed the {settings.threshold} threshold{draws}, with "
        f"{settings.trim_share:.0%} of each tail trimmed and {settings.starts} starts for each fit."
    )
    if any(result.nearness for result in results):
        yield (
            f"A subset of columns counted as nearly invariant at up to {settings.tolerance:g} "
            "times the misfit of the best one, and findings whose reverse regression was as "
            "invariant were withheld."
        )
    if settings.combine:
        yield "Findings of invariant causal prediction (Peters et al., 2016) also counted."
    used = _spread(sum(one.census.used.values()) for one in results)
    dropped = _spread(sum(one.census.dropped.values()) for one in results)
    left_out = _spread(sum(one.census.left_out.values()) for one in results)
    acting = f", and {left_out} were left out as acting on the target" if left_out != "0" else ""
    yield f"This used {used} rows; {dropped} were dropped for an empty or censored cell{acting}."
    rogues = dict.fromkeys(label for result in results for label in result.rogue)
    if rogues:
        yield f"The data, and no prior knowledge, set aside {_names(rogues)} for that reason."
    freed = [one.target for one in results if one.plan and one.plan.free_offsets]
    if freed:
        yield f"Each environment was given an offset of its own in the models of {_names(freed)}."
    if any(one.plan and one.plan.ruled_out for one in results):
        yield "Columns that the experiments ruled out as causes were not tested in this way."


def _links(study_result: StudyResult, results: list[TargetResult]) -> Iterator[str]:
    if not results:
        return
    yield (
        "Links were sought with an additive model of natural cubic splines, fitted within "
        f"{_spread(one.linkage.environments for one in results)} environments and judged in each "
        f"when it was left out. A link had to add a partial R² of {LEAST_SHARE:.0%}, and to "
        "replicate by a t-test over the environments, with Bonferroni's correction. It was called "
        "confirmed if the environments' means or variances of the target followed those of its "
        "fitted contribution, with Holm's correction. The intervals of links' slopes take the "
        "environments as the replicates."
    )
    logged = [one.linkage.scale for one in results if one.linkage.scale]
    if logged:
        yield f"That model was of {_names(logged)}, which fitted better."
    times = dict.fromkeys(name for one in results for name in one.linkage.times)
    if times:
        yield f"It allowed for {_names(times)} by a smooth trend and its cycles."
    earlier = dict.fromkeys(
        link.predictor for one in results for link in one.links if link.is_before
    )
    if earlier:
        yield (
            f"We took {_names(earlier)} to come before the target, and so called a confirmed link "
            "among them a cause. That assumes that no hidden common cause acts both within "
            "environments and between them; robustness values follow Cinelli and Hazlett (2020)."
        )


def _error_rate(settings: Settings, results: list[TargetResult]) -> Iterator[str]:
    if settings.correction == "fdr":
        yield f"The false discovery rate over all targets was held to {settings.alpha:g}."
    else:
        corrected = f", with {settings.correction.title()}'s correction"
        yield (
            f"The chance of naming any false cause was set at {settings.alpha:g}"
            f"{' for each target' if len(results) > 1 else ''}"
            f"{'' if settings.correction == 'none' else corrected}."
        )
    findings = [one for result in results for one in findings_of(result) if one.estimate]
    if findings:
        yield f"Intervals are at the {spelling.level(settings.alpha)} level."
    if any(one.size.low is not None for result in results for one in result.considered):
        yield (
            "Those of the invariance routes' coefficients come from inverting the test."
            if settings.intervals
            else "Those of the invariance routes' coefficients span the intervals of all nearly "
            "invariant regressions, after Peters et al. (2016), and so allow for "
            "the selection."
        )


def _assumptions(results: list[TargetResult]) -> Iterator[str]:
    if any(result.effects for result in results):
        yield "An experiment is assumed to differ from its controls only by acting on its source."
    if any(result.outcome == "survival" for result in results):
        yield "Hazards are assumed to be proportional, and censoring to be uninformative."
    if any(result.model_check for result in results):
        yield (
            "Comparing environments assumes that none acts on the target directly, that the model "
            "holds at least nearly, and that every direct cause was measured and tested."
        )


def _software(study_result: StudyResult) -> str:
    versions = ", ".join(f"{name} {version}" for name, version in study_result.versions.items())
    return f"The random seed was {study_result.settings.seed}, and the software was {versions}."


def _results(study_result: StudyResult, results: list[TargetResult]) -> Iterator[str]:
    if len(study_result.targets) > 1:
        yield wording.overall(study_result.targets)
    if len(results) > _MOST_TARGETS:
        return
    level = spelling.level(study_result.settings.alpha)
    for result in results:
        told = [one.told for one in findings_of(result)[:_MOST_NAMES]]
        opening = f" Change in {result.quantity} ({level} interval):" * bool(told)
        yield f"{wording.answer(result)}{opening}"
        yield from told
        for link in links.unproved(result)[:_MOST_NAMES]:
            sentence = links.sentence(link, result)
            yield f"A link, not shown to be causal: {sentence} It was {links.standing(link)}."


def _warnings(study_result: StudyResult) -> list[str]:
    results = study_result.targets
    if len(results) == 1:
        return results[0].warnings
    failed = [f"{one.target} could not be analysed. {one.error}" for one in results if one.error]
    if len(failed) > 3:
        names = _names(one.target for one in results if one.error)
        failed = [f"These {len(failed):,} could not be analysed: {names}. The report says why."]
    own = [f"For {one.target}: {text}" for one in results for text in wording.own_warnings(one)]
    every = [*wording.shared_notes(results), *failed, *own]
    most = 2 * _MOST_TARGETS
    return every if len(every) <= most else [*every[:most], "summary.json has the rest."]
