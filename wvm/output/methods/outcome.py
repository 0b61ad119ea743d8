"""What a run found, and what should be weighed, for the results section of a paper."""

from collections.abc import Iterator

from wvm import spelling
from wvm.core.levels import CLEAR
from wvm.output import links, terminal, wording
from wvm.output.findings import findings_of
from wvm.output.methods.procedure import MOST_NAMES, MOST_TARGETS, some_of
from wvm.output.study_result import StudyResult
from wvm.stages.claims import INVARIANCE, RouteName
from wvm.stages.results import TargetResult


def results_of(study_result: StudyResult, results: list[TargetResult]) -> Iterator[str]:
    if len(study_result.targets) > 1:
        yield wording.overall(study_result.targets)
    if len(results) > MOST_TARGETS:
        yield from terminal.by_source(results)[:MOST_NAMES]
        yield from _model_checks(results)
        return
    level = spelling.level(study_result.settings.alpha)
    for result in results:
        told = [one.told for one in findings_of(result)[:MOST_NAMES]]
        opening = f" Change in {result.quantity} ({level} interval):" * bool(told)
        yield f"{wording.answer(result)}{opening}"
        yield from told
        yield from _grounds(result)
        for link in links.unproved(result)[:MOST_NAMES]:
            sentence = links.sentence(link, result)
            yield (
                f"An association, not shown to be causal: {sentence} The association was "
                f"{links.standing(link)}."
            )
        if result.model_check:
            yield f"For {result.target}: {wording.nearness(result)} {wording.model_check(result)}"


def _grounds(result: TargetResult) -> Iterator[str]:
    """Yield which of the methods found each cause that had no experiment to show it."""
    grounds: dict[str, set[RouteName]] = {
        "a confirmed association, together with the assumption that it precedes the target": {
            "order"
        },
        "the tests of invariance": set(INVARIANCE),
    }
    for words, routes in grounds.items():
        names = [
            name
            for name, verdict in result.decision.verdicts.items()
            if verdict.status == "cause" and any(one.route in routes for one in verdict.found)
        ]
        if names:
            yield f"The evidence for {some_of(names)} is from {words}."


def _model_checks(results: list[TargetResult]) -> Iterator[str]:
    checks = [result.model_check for result in results if result.model_check]
    if checks:
        failed = sum(check.state == "fails" for check in checks)
        yield (
            f"Exact invariance was tested for {spelling.counted(len(checks), 'target')}, and "
            f"rejected for {failed:,} at p < {CLEAR}. The experiments' effects do not assume it."
        )


def warnings_of(study_result: StudyResult) -> list[str]:
    results = study_result.targets
    if len(results) == 1:
        return results[0].warnings
    failed = [f"{one.target} could not be analysed. {one.error}" for one in results if one.error]
    if len(failed) > 3:
        names = some_of(one.target for one in results if one.error)
        failed = [f"These {len(failed):,} could not be analysed: {names}. The report says why."]
    own = [f"For {one.target}: {text}" for one in results for text in wording.own_warnings(one)]
    every = [*wording.shared_notes(results), *failed, *own]
    most = 2 * MOST_TARGETS
    return every if len(every) <= most else [*every[:most], "summary.json has the rest."]
