"""Write report.html by filling the templates, and collect its figures.

Genes are first renamed from their ids to their symbols (`in_symbols`), so that every sentence and
figure shows the symbol. The templates call this package's modules, which `_templates` lists.
"""

import re
from base64 import b64encode
from collections import Counter
from copy import copy
from dataclasses import asdict, is_dataclass, replace
from functools import cache, partial
from itertools import count
from os import PathLike
from pathlib import Path
from typing import Any
from unicodedata import normalize

from jinja2 import Environment, PackageLoader, StrictUndefined

from wvm import spelling
from wvm.disk import atomic_write
from wvm.output import answer, assumptions, experiment_words, findings, link_words, reasons
from wvm.output.report import (
    atlas,
    forests,
    invariance_figures,
    link_figures,
    network,
    screen_figures,
)
from wvm.output.report.atlas import MOST_LISTED, WARNING, Atlas
from wvm.output.report.canvas import WIDTH, Canvas
from wvm.output.study_result import StudyResult
from wvm.output.terminal import summarised
from wvm.regression.outcomes import outcome_named

_MOST_LAYERED = 40  # more arrows than this tangle in layers
_MOST_BYTES = 60  # in a part of a figure's name. Three parts fit in any file system's names.

# Genes are renamed in these fields, which hold names, sentences, and records that hold either.
# Nothing else is touched, as an id may be a bare number, and so may an environment's label.
_NAMES = {
    *(
        "target",
        "name",
        "members",
        "source",
        "sources",
        "through",
        "untried",
        "manipulated",
        "rival",
    ),
    *("predictor", "shortlist", "best_guess", "icp_causes", "ols_significant"),
    *("profiles", "passed_over", "icp_p_values", "ols_p_values"),
}
_SENTENCES = {"text", "advice", "clause", "error", "note", "quantity", "per", "step", "scale"}
_RECORDS = {
    *("columns", "considered", "claims", "raised", "effect", "link", "linkage", "links"),
    *("nearness", "opinions", "size"),
}
_WORD = re.compile(r"(?<=')[^'\s]+(?=')|[^\W\d][\w-]*(?:\.\d+)?")


class Figure:
    """A figure of a report. A notebook shows it, `svg` is its text, and `save` writes it."""

    def __init__(self, svg: str) -> None:
        self.svg = svg

    def save(self, path: str | PathLike[str]) -> None:
        """Write the figure to the file `path`, as SVG."""
        Path(path).write_text(self.svg, encoding="utf-8")

    def _repr_svg_(self) -> str:
        return self.svg


class Gallery:
    """The figures of one report, which are embedded in the page and kept for `figures/`."""

    def __init__(self) -> None:
        self.pictures: dict[str, tuple[str, str]] = {}  # a file's name and text, by numbered name

    def add(self, numbered: str, canvas: Canvas, *shown: str) -> str:
        """Keep a figure, and return it as a data URL for an <img>, where no script can run.

        `shown` says what it shows, such as a target, a kind of figure and a predictor.
        """
        stem, picture = "_".join(map(_file_name_part, shown or [numbered])), canvas.svg()
        # Some file systems ignore case.
        taken = {name.casefold() for name, _ in self.pictures.values()}
        names = (f"{stem}.svg" if n == 1 else f"{stem}.{n}.svg" for n in count(1))
        name = next(name for name in names if name.casefold() not in taken)
        self.pictures[f"{numbered}.svg"] = name, picture
        return "data:image/svg+xml;base64," + b64encode(picture.encode()).decode()


def write_report(study_result: StudyResult, path: Path) -> Gallery:
    """Write the page, and return its figures."""
    page, gallery = _rendered(study_result)
    with atomic_write(path) as stream:
        stream.write(page)
    return gallery


def figures_of(study_result: StudyResult) -> dict[str, Figure]:
    """Return the report's figures, each under the name of its file in `figures/`, less ".svg"."""
    pictures = _rendered(study_result)[1].pictures.values()
    return {name.removesuffix(".svg"): Figure(svg) for name, svg in pictures}


def _rendered(study_result: StudyResult) -> tuple[str, Gallery]:
    gallery = Gallery()
    study_result, ids = in_symbols(study_result)
    atlas = Atlas(study_result, ids)
    page = (
        _templates()
        .get_template("page.html")
        .render(
            study_result=study_result,
            settings=study_result.settings,
            gallery=gallery,
            all_settings=asdict(study_result.settings),
            draw=len(study_result.targets) <= spelling.MOST_DRAWN,
            atlas=atlas,
            contents=[],
            # A section lists fewer of its pairs where the page has very many.
            most_each=30 if len(atlas.found) <= 2 * MOST_LISTED else 5,
        )
    )
    return page, gallery


def notebook_html(study_result: StudyResult) -> str:
    """Return the summary as a notebook shows it."""
    template = _templates().get_template("notebook.html")
    return template.render(summary=summarised(study_result), settings=study_result.settings)


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("wvm.output.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    drawn_p_value = partial(spelling.p_value, least=spelling.LEAST_DRAWN_P_VALUE)
    templates.tests.update(shared=atlas.is_shared)
    templates.globals.update(
        screen_figures=screen_figures,
        assumptions=assumptions,
        findings=findings,
        forests=forests,
        link_words=link_words,
        experiment_words=experiment_words,
        link_figures=link_figures,
        spelling=spelling,
        invariance_figures=invariance_figures,
        network=network,
        MOST_LAYERED=_MOST_LAYERED,
        MOST_LISTED=MOST_LISTED,
        NARROW=WIDTH + 10,
        WARNING=WARNING,
        cells=atlas,
        drawn_p_value=drawn_p_value,
        reasons=reasons,
        wording=answer,
        outcome_named=outcome_named,
    )
    templates.filters.update(
        target_warnings=answer.target_warnings,
        described=answer.described,
        number=spelling.number,
        percent=spelling.percent,
        p_value=spelling.p_value,
        drawn_p_value=drawn_p_value,
        link=lambda name, atlas: atlas.link(name),
        count="{:,}".format,
        setting=_setting_text,
    )
    return templates


def _setting_text(value: object) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{name} = {_setting_text(part)}" for name, part in value.items())
    if isinstance(value, tuple):
        return ", ".join(map(_setting_text, value))
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _file_name_part(text: str) -> str:
    """Return the text's words joined by hyphens, which is safe in any path or shell."""
    words = "-".join(re.findall(r"\w+", normalize("NFKC", text)))
    return words.encode()[:_MOST_BYTES].decode(errors="ignore") or "unnamed"


def in_symbols(study_result: StudyResult) -> tuple[StudyResult, dict[str, str]]:
    """Return the renamed results, and the id of each new name. A shared symbol keeps its id."""
    schema = study_result.schema
    if not schema.symbols:
        return study_result, {}
    uses = Counter(schema.symbols.get(column.name, column.name) for column in schema.columns)
    names = {
        gene: f"{symbol} ({gene})" if uses[symbol] > 1 else symbol
        for gene, symbol in schema.symbols.items()
    }
    renamed = replace(
        study_result,
        schema=_renamed(schema, names),
        targets=[_renamed(replace(result), names) for result in study_result.targets],
        controls=_renamed(study_result.controls, names),
    )
    return renamed, {name: gene for gene, name in names.items()}


def _renamed(value: Any, names: dict[str, str]) -> Any:
    if isinstance(value, str):
        return names.get(value, value)
    if isinstance(value, tuple | list):
        return type(value)(_renamed(part, names) for part in value)
    if isinstance(value, dict):
        return {names.get(key, key): part for key, part in value.items()}
    if not is_dataclass(value):
        return value
    record = copy(value)
    fields = vars(record)
    for field, part in fields.items():
        if field in _NAMES or field in _RECORDS:
            fields[field] = part and _renamed(part, names)
        elif field in _SENTENCES and part:
            fields[field] = names.get(part) or _WORD.sub(lambda w: names.get(w[0], w[0]), part)
    return record
