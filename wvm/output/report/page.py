"""Fill the templates."""

from dataclasses import asdict
from functools import cache, partial
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from wvm import spelling
from wvm.atomic import atomic_write
from wvm.outcomes import outcome_named
from wvm.output import controls, findings, links, trials, why_not, wording
from wvm.output.reasons import next_step
from wvm.output.report import (
    cells,
    effect_map,
    figures,
    forests,
    knock_downs,
    link_figures,
    network,
    web,
)
from wvm.output.report.atlas import MOST_LISTED, WARNING, Atlas
from wvm.output.report.canvas import WIDTH
from wvm.output.report.gallery import Gallery
from wvm.output.report.symbols import in_symbols
from wvm.output.study_result import StudyResult

_MOST_LAYERED = 40  # more arrows than this tangle in layers


def write_report(study_result: StudyResult, path: Path) -> Gallery:
    """Write the page, and return its figures."""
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
            # A section lists fewer of its pairs where the page has very many.
            most_each=30 if len(atlas.found) <= 2 * MOST_LISTED else 5,
        )
    )
    with atomic_write(path) as file:
        file.write(page)
    return gallery


def notebook_html(study_result: StudyResult) -> str:
    template = _templates().get_template("notebook.html")
    return template.render(
        result=study_result.targets[0], settings=study_result.settings, gallery=Gallery()
    )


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
    templates.tests.update(shared=cells.is_shared)
    templates.globals.update(
        effect_map=effect_map,
        findings=findings,
        forests=forests,
        links=links,
        trials=trials,
        link_figures=link_figures,
        spelling=spelling,
        next_step=next_step,
        figures=figures,
        network=network,
        web=web,
        MOST_LAYERED=_MOST_LAYERED,
        MOST_LISTED=MOST_LISTED,
        NARROW=WIDTH + 10,
        WARNING=WARNING,
        cells=cells,
        controls=controls,
        knock_downs=knock_downs,
        drawn_p_value=drawn_p_value,
        why_not=why_not,
        wording=wording,
        outcome_named=outcome_named,
    )
    templates.filters.update(
        own_warnings=wording.own_warnings,
        described=wording.described,
        number=spelling.number,
        percent=spelling.percent,
        p_value=spelling.p_value,
        drawn_p_value=drawn_p_value,
        link=lambda name, atlas: atlas.link(name),
        count="{:,}".format,
        setting=_setting,
    )
    return templates


def _setting(value: object) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{name} = {_setting(part)}" for name, part in value.items())
    if isinstance(value, tuple):
        return ", ".join(map(_setting, value))
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
