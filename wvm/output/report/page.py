"""Fill the templates."""

from dataclasses import asdict
from functools import cache, partial
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from wvm import spelling
from wvm.atomic import atomic_write
from wvm.outcomes import outcome_named
from wvm.output import findings, links, trials, wording
from wvm.output.reasons import next_step, without_predictors
from wvm.output.report import effect_map, figures, forests, link_figures, network, web
from wvm.output.report.gallery import Gallery
from wvm.output.study_result import StudyResult

# Past these, a page would be too heavy to open. causes.tsv always has everything.
_MOST_DETAILED_TARGETS, _MOST_LISTED = 3000, 10_000
_MOST_LAYERED = 40  # more arrows than this tangle in layers


def write_report(study_result: StudyResult, path: Path, figures_folder: Path | None = None) -> None:
    """Write the page, and each of its figures as a file of its own if a folder is given."""
    gallery = Gallery()
    by_interest = sorted(
        study_result.targets, key=lambda result: not (result.named("cause") or result.upstream)
    )
    detailed = {result.target for result in by_interest[:_MOST_DETAILED_TARGETS]}
    page = (
        _templates()
        .get_template("page.html")
        .render(
            study_result=study_result,
            settings=study_result.settings,
            gallery=gallery,
            all_settings=asdict(study_result.settings),
            draw=len(study_result.targets) <= spelling.MOST_DRAWN,
            numbers={
                f.target: n for n, f in enumerate(study_result.targets, 1) if f.target in detailed
            },
        )
    )
    if figures_folder:
        gallery.write(figures_folder)
    with atomic_write(path) as file:
        file.write(page)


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
    templates.globals.update(
        effect_map=effect_map,
        findings=findings,
        forests=forests,
        links=links,
        trials=trials,
        link_figures=link_figures,
        without_predictors=without_predictors,
        spelling=spelling,
        next_step=next_step,
        figures=figures,
        network=network,
        web=web,
        MOST_LAYERED=_MOST_LAYERED,
        MOST_LISTED=_MOST_LISTED,
        wording=wording,
        outcome_named=outcome_named,
    )
    templates.filters.update(
        own_warnings=wording.own_warnings,
        described=wording.described,
        number=spelling.number,
        percent=spelling.percent,
        p_value=spelling.p_value,
        drawn_p_value=partial(spelling.p_value, least=spelling.LEAST_DRAWN_P_VALUE),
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
