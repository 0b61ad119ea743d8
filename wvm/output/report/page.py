"""Fill the templates."""

from dataclasses import asdict
from functools import cache
from math import isinf
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from wvm.atomic import atomic_write
from wvm.outcomes import outcome_named
from wvm.output import wording
from wvm.output.report import diagnosis, effects, figures, network, web
from wvm.output.study_result import DROPPED_BY_LASSO, StudyResult

# Past these, a page would be too heavy to open. causes.tsv always has everything.
_MOST_DRAWN_TARGETS, _MOST_DETAILED_TARGETS, _MOST_LISTED = 12, 3000, 10_000
_MOST_LAYERED = 40  # more arrows than this tangle in layers


def write_report(study_result: StudyResult, path: Path) -> None:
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
            all_settings=asdict(study_result.settings),
            draw=len(study_result.targets) <= _MOST_DRAWN_TARGETS,
            numbers={
                f.target: n for n, f in enumerate(study_result.targets, 1) if f.target in detailed
            },
        )
    )
    with atomic_write(path) as file:
        file.write(page)


def notebook_html(study_result: StudyResult) -> str:
    template = _templates().get_template("notebook.html")
    return template.render(result=study_result.targets[0], settings=study_result.settings)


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
        diagnosis=diagnosis,
        effects=effects,
        figures=figures,
        network=network,
        web=web,
        MOST_LAYERED=_MOST_LAYERED,
        MOST_LISTED=_MOST_LISTED,
        wording=wording,
        DROPPED_BY_LASSO=DROPPED_BY_LASSO,
        outcome_named=outcome_named,
    )
    templates.filters.update(
        described=wording.described,
        number=_number,
        p_value=_p_value,
        count="{:,}".format,
        setting=_setting,
    )
    return templates


def _number(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:.3g}" if not isinf(value) else "∞" if value > 0 else "-∞"


def _p_value(value: float | None) -> str:
    return "< 1e-300" if value is not None and value < 1e-300 else _number(value)


def _setting(value: object) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{name} = {_setting(part)}" for name, part in value.items())
    if isinstance(value, tuple):
        return ", ".join(value)
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
