"""The answer in plain words, and the sentences that say what it rests on.

The terminal, the report and methods.md all take these sentences from here, and so they agree.
"""

from collections.abc import Iterator

from wvm import spelling
from wvm.analysis.claims import NO_LINKS
from wvm.analysis.results import CandidateResult, TargetResult
from wvm.observations.subset_statistics import GROSS_MISFIT
from wvm.output import assumptions, experiment_words, link_words, time_words
from wvm.output.reasons import why_nothing
from wvm.output.study_result import StudyResult

_MOST_NAMES = 8


def on_exposures(
    study_result: StudyResult, result: TargetResult, briefly: bool = False
) -> list[tuple[str, str]]:
    """Return each exposure's size, and what can be said of it. These come before all else."""
    links, level = link_words.exposures(result), spelling.level(study_result.settings.alpha)
    answers = [link_words.finding(link, result, briefly) for link in links]
    if answers and not briefly:
        size, standing = answers.pop()
        rows = link_words.rows_used(result)
        answers.append((size, f"{standing} Intervals are at {level}, from {rows}."))
    answered = {result.target, *(member for link in links for member in link.members)}
    answered.update(effect.source for effect in result.effects)
    for column in () if result.error else study_result.roles.exposures:
        name = study_result.schema.columns[column].name
        if name not in answered:
            why = result.passed_over.get(name) or "it could not enter the model"
            reason = f"It was not tested: {why}." if result.links else NO_LINKS
            answers.append((f"{name} has no estimate for {result.target}.", reason))
    return answers


def answer(result: TargetResult, briefly: bool = False) -> str:
    """Return a target's answer.

    Each finding's sentence holds its assumption. If `briefly`, no table follows, so the links are
    listed.
    """
    if result.error:
        return f"{result.target} could not be analysed. {result.error}"
    causes, suspects = ([r for r in result.rows if r.status == s] for s in ("cause", "suspect"))
    if experiment_words.is_trial(result):
        shown = [assumptions.OF_TRIALS] * bool(result.upstream)
        return " ".join([*experiment_words.answer(result), *shown, *_beside_the_arms(result)])
    single = "single " if result.one_of else ""
    sentences = list(_causes(causes, result))
    indirect = [source for source in result.upstream if source not in result.named("cause")]
    if indirect:
        opening = f"Cause of {result.target}, though perhaps not a direct one"
        if indirect[1:]:
            opening = f"Causes of {result.target}, though perhaps not direct ones"
        upstream = spelling.first_few(indirect, _MOST_NAMES)
        sentences.append(f"{opening}: {upstream} ({assumptions.OF_EXPERIMENTS}).")
    elif result.effects and not causes:
        overall = " on average" * any(effect.varies for effect in result.effects)
        sentences.append(
            f"No experiment was shown to move {result.target}{overall}, and no {single}cause was "
            "established."
        )
    elif not causes:
        sentences.append(f"No {single}direct cause of {result.target} was established.")
    # An exposure's answer has already said what kept it from being a cause.
    if suspects or link_words.to_ask_about(result) or not link_words.exposures(result):
        sentences += filter(None, [why_nothing(result)])
    sentences += _groups(result)
    if suspects:
        sentences.append(f"Suspect, with no guarantee: {_joined(suspects)}.")
    linked = link_words.leading(result)
    if linked and briefly:
        graded = (f"{link.predictor} ({link.evidence})" for link in linked)
        sentences.append(f"Linked with it: {spelling.first_few(graded, _MOST_NAMES)}.")
    return " ".join(sentences)


def _causes(causes: list[CandidateResult], result: TargetResult) -> Iterator[str]:
    """Yield a sentence for the causes that rest on each assumption."""
    by_ground: dict[str, list[CandidateResult]] = {}
    for row in causes:
        by_ground.setdefault(assumptions.ground_of(row.predictor, result), []).append(row)
    for rows in by_ground.values():
        assuming = assumptions.of_causes([row.predictor for row in rows], result)
        noun = "Direct causes" if rows[1:] else "Direct cause"
        yield f"{noun} of {result.target}: {_joined(rows)} ({assuming})."


def _groups(result: TargetResult) -> Iterator[str]:
    for group in result.one_of:
        yield f"At least one of {', '.join(group)} is a cause ({assumptions.of_group(result)})."


def _beside_the_arms(result: TargetResult) -> Iterator[str]:
    """Yield what comparing a trial's environments shows of the other columns."""
    arms = {effect.source for effect in result.effects if effect.status != "undecided"}
    causes = [row for row in result.rows if row.status == "cause" and row.predictor not in arms]
    yield from _causes(causes, result)
    yield from _groups(result)
    suspects = [row for row in result.rows if row.status == "suspect"]
    if suspects:
        yield f"Suspect, with no guarantee: {_joined(suspects)}."


def overall(targets: list[TargetResult]) -> str:
    """Return the answer for several targets."""
    causes = sum(len(result.named("cause")) for result in targets)
    if not any(result.effects for result in targets):
        edges = spelling.counted(causes, "direct cause") if causes else "No direct cause"
        count = sum(len(link_words.unproved(result)) for result in targets)
        others = f" Links that were not shown to be causes: {count:,}." * bool(count)
        assuming = f" ({assumptions.of_study(targets)})" * bool(causes)
        return f"{edges} found for {len(targets):,} targets in all{assuming}.{others}"
    count = sum(len(result.upstream) for result in targets)
    opening, effects = f"Over all {len(targets):,} targets", spelling.counted(count, "effect")
    assuming = f" ({assumptions.OF_EXPERIMENTS})" * bool(count)
    if all(experiment_words.is_trial(result) for result in targets if result.effects):
        return f"{opening}, the trial shows {effects}{assuming}."
    direct = sum(
        len(set(result.upstream).intersection(result.named("cause"))) for result in targets
    )
    text = f"{opening}, the experiments show {effects}{assuming}."
    if count:
        verb = "are" if direct > 1 else "is"
        text += f" Of those, {f'{direct:,}' if direct else 'none'} {verb} shown to be direct."
    if causes > direct:
        more = spelling.counted(causes - direct, "more direct cause")
        text += f" The environments show {more} ({assumptions.of_study(targets)})."
    return text


def basis(study_result: StudyResult, result: TargetResult) -> str:
    """Return what the answer rests on: the rows, the adjustments and the error rate."""
    census, linkage, settings = result.main_census, result.linkage, study_result.settings
    # The links keep apart the small environments that the invariance routes pool.
    count = max(len(census.used), linkage.environments)
    rows = f"{census.rows:,} rows in {spelling.counted(count, 'environment')}"
    rows += f" ({origin_of_environments(study_result)})"
    if dropped := sum(census.dropped.values()):
        rows += f", with {dropped:,} more dropped"
    if result.rests_on_invariance and census.rows != result.census.rows:
        rows += f"; the tests of invariance have {result.census.rows:,} rows"
    if result.effects:
        is_told = result.tells_of_invariance or any(_beside_the_arms(result))
        differs = is_told and result.model_check and result.compared_rows != census.rows
        others = f" (and {rows}, for columns without an experiment)" if differs else ""
        rows = f"{result.compared_rows:,} rows{others}"
    if experiment_words.is_trial(result):
        rows += f", stratified by {result.environment}" * (len(study_result.roles.environments) > 1)
        rows += ", in Cox's model" * (result.outcome == "survival")
    if result.effects and settings.subject:
        rows += f", in units named by {spelling.first_few(settings.subject)}"
    check = ""
    if result.model_check and not result.nearness:
        check = f" The model check gives {spelling.p_equals(result.model_check.p_value)}."
    if experiment_words.is_trial(result):
        rate = f"{100 * settings.alpha:g}%"
        others = (
            " The other columns are a separate family of tests, with a further chance of up to "
            f"{rate} of naming a false cause.{check}"
        )
        return (
            f"From {rows}. If the assumptions hold, the chance of showing any effect of an arm "
            f"that is not there is at most {rate}. One that is not shown may still exist."
            f"{others * any(_beside_the_arms(result))}"
        )
    sentences = [f"From {rows}."]
    if result.outcome in ("binary", "ordinal", "survival") and not result.effects:
        sentences.append(f"Ratios are for {link_words.event_of(result)}.")
    sentences += [*adjustments(study_result, result), *time_words.of_links(result)]
    if result.rests_on_invariance:
        sentences += time_words.of_invariance(result)
    if result.named("cause") or result.upstream or result.one_of:
        sentences.append(
            "If the assumptions hold, the chance of naming any false cause is at most "
            f"{100 * settings.alpha:g}%."
        )
    return f"{' '.join(sentences)}{check} A column that is not called a cause may still be one."


def origin_of_environments(study_result: StudyResult) -> str:
    """Return what the environments are, as in "defined by site"."""
    settings, columns = study_result.settings, study_result.roles.labelling
    if settings.split_on:
        return f"made by cutting {settings.split_on}"
    names = [study_result.schema.columns[column].name for column in columns]
    if names:
        return f"defined by {spelling.first_few(names)}"
    return "one a file" if study_result.schema.sources[1:] else "as they were labelled"


def adjustments(study_result: StudyResult, result: TargetResult) -> Iterator[str]:
    """Yield what the links' sizes are adjusted for, and what they are not adjusted for."""
    if not result.links or result.effects:
        return
    categories, numbers = list[str](), list[str]()
    for position, is_categorical in study_result.roles.adjusted.items():
        name = study_result.schema.columns[position].name
        (categories if is_categorical else numbers).append(name)
    earlier = [link.predictor for link in result.links if link.is_before]
    later = [link.predictor for link in result.links if not link.is_before]
    forms = {"as fixed effects": categories, "as numbers, allowing curves": numbers}
    held = [
        f"{spelling.first_few(names, _MOST_NAMES)} ({form})"
        for form, names in forms.items()
        if names
    ]
    held += ["each other"] * (len(earlier or later) > 1)
    adjusted = f", and adjusted for {'; '.join(held)}" * bool(held)
    if not (earlier and later):
        yield f"Effects are estimated within environments{adjusted}."
        return
    first, second = (spelling.first_few(names, _MOST_NAMES) for names in (earlier, later))
    rows = result.linkage.other_rows
    is_fewer = rows not in (0, result.linkage.rows)
    yield (
        f"Effects of {first} are estimated within environments{adjusted}. They are not adjusted "
        f"for any column outside 'before'. The effects of such columns ({second}) come from a "
        f"second model, which holds every column{f' and has {rows:,} rows' * is_fewer}."
    )


def best_guess(result: TargetResult) -> str:
    """Return the best guess, unless it adds nothing to the causes, or experiments say more."""
    rows = [row for row in result.rows if row.stable and not result.effects]
    return _joined(rows) if any(row.status != "cause" for row in rows) else ""


def nearness(result: TargetResult) -> str:
    """Return how near to invariant the best model is, in a sentence."""
    subsets = result.nearness
    if subsets is None:
        return ""
    best = "The best subset of the columns"
    if result.plan and result.plan.free_offsets:
        best = "With an intercept for each environment, the best subset of the columns"
    if subsets.accepted and subsets.exact:
        return f"{best} is invariant, as far as the data can tell."
    share = f"about {subsets.misfit:.1%}" if subsets.misfit >= 0.001 else "next to none"
    size = f"a separate fit in each environment would remove {share} of its residual variance"
    if subsets.accepted:
        return f"{best} is nearly invariant: {size}."
    if subsets.misfit < GROSS_MISFIT:
        return (
            "No subset of the columns passed the test of near invariance, which compares the "
            "residuals' spreads between environments as well as the coefficients."
        )
    return f"No subset of the columns is nearly invariant, not even the best: {size}."


def model_check(result: TargetResult) -> str:
    """Return the test of exact invariance, and how it squares with the subsets' test."""
    check, subsets = result.model_check, result.nearness
    if check is None:
        return ""
    text = f"The test that some model is exactly invariant gave {spelling.p_equals(check.p_value)}"
    if subsets and subsets.accepted and check.state != "passes":
        return f"{text}; real data usually fail it, and near invariance is all that is assumed."
    if subsets and not subsets.accepted and check.state == "passes":
        return f"{text}, but it has little power where many columns can be fitted freely."
    return f"{text}."


def described(row: CandidateResult) -> str:
    """Return a candidate's name, with its columns if it is a block."""
    if len(row.members) == 1:
        return row.predictor
    members = f"at least one of {', '.join(row.members)}"
    return members if row.predictor == " or ".join(row.members) else f"{row.predictor} ({members})"


def _joined(rows: list[CandidateResult]) -> str:
    names = [described(row) for row in rows]
    return ("; " if any("," in name for name in names) else ", ").join(names)


def shared_notes(targets: list[TargetResult]) -> list[str]:
    """Return the warnings about the table itself, which every target repeats."""
    concerns = (concern for result in targets for concern in result.concerns)
    return list(dict.fromkeys(str(concern) for concern in concerns if concern.code == "data"))


def target_warnings(result: TargetResult) -> list[str]:
    """Return a target's warnings, less those about the table itself."""
    shared = shared_notes([result])
    return [warning for warning in result.warnings if warning not in shared]


def first_warnings(targets: list[TargetResult], severity: str = "") -> dict[str, list[str]]:
    """Return the warnings that go straight after the answer, each with the targets that have it.

    Warnings of rogue environments are left out, as the callers word them separately.
    """
    warned: dict[str, list[str]] = {}
    for result in targets:
        for concern in result.concerns:
            wanted = concern.severity == severity or not severity
            if wanted and concern.place == "first" and concern.code != "rogue":
                warned.setdefault(str(concern), []).append(result.target)
    return warned
