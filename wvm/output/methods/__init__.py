"""methods.md: what this run did and found, in words for a paper."""

import re
from html import escape
from pathlib import Path

from wvm.atomic import atomic_write
from wvm.output import wording
from wvm.output.methods import outcome, procedure
from wvm.output.study_result import StudyResult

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
    paragraphs = procedure.paragraphs(study_result, results)
    cited = " ".join(paragraphs)
    sections = {
        "Methods": paragraphs,
        "Results": list(outcome.results_of(study_result, results)),
        "Warnings to weigh before publishing": outcome.warnings_of(study_result),
        "References": [text for author, text in _REFERENCES.items() if author in cited],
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
