"""methods.md: what this run did and found, and its warnings, in words for a paper.

The Methods section comes from `procedure.py`. The other sections are written here.
"""

import re
from collections.abc import Iterator
from html import escape
from pathlib import Path

from wvm import spelling
from wvm.analysis.claims import INVARIANCE
from wvm.analysis.plan import RouteName
from wvm.analysis.results import TargetResult
from wvm.disk import atomic_write
from wvm.output import answer, link_words, procedure
from wvm.output.findings import bearing_on_answer, by_source, findings_of
from wvm.output.procedure import MOST_NAMES, MOST_TARGETS
from wvm.output.study_result import StudyResult
from wvm.significance import CLEAR

_REFERENCES = {
    "Martinet": "Martinet, G., Strzalkowski, A. and Engelhardt, B. E. (2022). Variance "
    "minimization in the Wasserstein space for invariant causal prediction. AISTATS.",
    "Cinelli": "Cinelli, C. and Hazlett, C. (2020). Making sense of sensitivity: extending omitted "
    "variable bias. J. R. Stat. Soc. B 82.",
    "Higgins": "Higgins, J. P. T., Thompson, S. G. and Spiegelhalter, D. J. (2009). A "
    "re-evaluation of random-effects meta-analysis. J. R. Stat. Soc. A 172.",
    "DerSimonian": "DerSimonian, R. and Laird, N. (1986). Meta-analysis in clinical trials. "
    "Controlled Clinical Trials 7.",
    "McKelvey": "McKelvey, R. D. and Zavoina, W. (1975). A statistical model for the analysis of "
    "ordinal level dependent variables. J. Math. Sociol. 4.",
    "Baetschmann": "Baetschmann, G., Staub, K. E. and Winkelmann, R. (2015). Consistent estimation "
    "of the fixed effects ordered logit model. J. R. Stat. Soc. A 178.",
    "Smyth": "Smyth, G. K. (2004). Linear models and empirical Bayes methods for assessing "
    "differential expression in microarray experiments. Stat. Appl. Genet. Mol. Biol. 3.",
    "Peters": "Peters, J., Bühlmann, P. and Meinshausen, N. (2016). Causal inference by using "
    "invariant prediction: identification and confidence intervals. J. R. Stat. Soc. B 78.",
}
# An underscore inside a word is no emphasis, so that names such as gene_1 stay as they are.
_MARKUP = re.compile(r"[\\`*\[\]#|~$!@^]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.")


def write_methods(study_result: StudyResult, path: Path) -> None:
    """Write methods.md, with a reference for each author whom the Methods section cites."""
    results = [result for result in study_result.targets if not result.error]
    paragraphs = procedure.paragraphs(study_result, results)
    cited = " ".join(paragraphs)
    sections = {
        "Methods": paragraphs,
        "Results": list(filter(None, _results(study_result, results))),
        "Warnings to weigh before publishing": _warnings(study_result),
        "References": [text for author, text in _REFERENCES.items() if author in cited],
    }
    with atomic_write(path) as file:
        for title, blocks in sections.items():
            if blocks:
                file.write(f"# {title}\n\n" + "".join(f"{plain(block)}\n\n" for block in blocks))


def plain(text: str) -> str:
    """Return the text with nothing left in it that Markdown or HTML would act on."""
    marked = _MARKUP.sub(lambda found: f"\\{found[0]}", spelling.printable(text))
    # A bare "<" before a space is only a sign, as in "p < 0.001".
    return re.sub(r"&|<(?! )", lambda found: escape(found[0]), marked)


def _results(study_result: StudyResult, results: list[TargetResult]) -> Iterator[str]:
    for result in results:
        yield from map(" ".join, answer.on_exposures(study_result, result))
        if len(results) == 1:
            yield " ".join(answer.adjustments(study_result, result))
    if len(study_result.targets) > 1:
        yield answer.overall(study_result.targets)
    if len(results) > MOST_TARGETS:
        yield from by_source(results)[:MOST_NAMES]
        yield from _model_checks(results)
        return
    level = spelling.level(study_result.settings.alpha)
    for result in results:
        asked = {link.predictor for link in link_words.exposures(result)}
        rows = [f for f in findings_of(result) if f.column not in asked and not f.is_link]
        yield answer.answer(result) + f" Intervals are at {level}." * bool(rows)
        yield from (finding.sentence for finding in rows[:MOST_NAMES])
        yield from _evidence(result)
        links = [link for link in link_words.unproved(result) if not link.is_exposure]
        yield from (" ".join(link_words.finding(link, result)) for link in links[:MOST_NAMES])
        if links[MOST_NAMES:]:
            yield f"links.tsv has {spelling.counted(len(links) - MOST_NAMES, 'more link')}."
        if result.model_check and (result.rests_on_invariance or not (links or rows or asked)):
            yield f"For {result.target}: {answer.nearness(result)} {answer.model_check(result)}"


def _evidence(result: TargetResult) -> Iterator[str]:
    """Yield which of the methods found each cause that had no experiment to show it."""
    grounds: dict[str, set[RouteName]] = {
        "a confirmed association, together with the assumption that it precedes the target": {
            "order"
        },
        "the tests of invariance": set(INVARIANCE),
    }
    told: set[str] = set()
    for words, routes in grounds.items():
        names = [
            name
            for name, verdict in result.decision.verdicts.items()
            if verdict.status == "cause" and any(claim.route in routes for claim in verdict.found)
        ]
        if names:
            also = "also " * bool(told.intersection(names))
            yield f"The evidence for {spelling.first_few(names)} is {also}from {words}."
        told.update(names)


def _model_checks(results: list[TargetResult]) -> Iterator[str]:
    checks = [r.model_check for r in results if r.model_check and r.tells_of_invariance]
    if checks:
        failed = sum(check.state == "fails" for check in checks)
        yield (
            f"Exact invariance was tested for {spelling.counted(len(checks), 'target')}, and "
            f"rejected for {failed:,} at p < {CLEAR}. The experiments' effects do not assume it."
        )


def _warnings(study_result: StudyResult) -> list[str]:
    results = study_result.targets
    if len(results) == 1:
        bearing = list(map(str, bearing_on_answer(results[0])))
        others = [text for text in results[0].warnings if text not in bearing]
        return [*bearing, *["The answer does not rest on what follows."] * bool(others), *others]
    failed = [
        f"{result.target} could not be analysed. {result.error}"
        for result in results
        if result.error
    ]
    if len(failed) > 3:
        names = spelling.first_few(result.target for result in results if result.error)
        failed = [f"These {len(failed):,} could not be analysed: {names}. The report says why."]
    by_target = [
        f"For {result.target}: {text}"
        for result in results
        for text in answer.target_warnings(result)
    ]
    every = [*answer.shared_notes(results), *failed, *by_target]
    most = 2 * MOST_TARGETS
    return every if len(every) <= most else [*every[:most], "summary.json has the rest."]
