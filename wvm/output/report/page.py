"""Fill the templates."""

from dataclasses import asdict
from functools import cache
from math import isinf
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from wvm.atomic import atomic_write
from wvm.output import wording
from wvm.output.outcome import DROPPED_BY_LASSO, Outcome
from wvm.output.report import diagnosis, figures, network

# Past these, a page would be too heavy to open. causes.tsv always has everything.
_MOST_DRAWN_TARGETS, _MOST_DETAILED_TARGETS = 12, 250
_LEADING = (
    *wording.FIRST,
    "model",
    "misfit",
    "scale",
    "echo",
)  # the warnings that stand above the answer


def write_report(outcome: Outcome, path: Path) -> None:
    by_interest = sorted(outcome.findings, key=lambda findings: not findings.named("cause"))
    page = (
        _templates()
        .get_template("page.html")
        .render(
            outcome=outcome,
            settings=outcome.settings,
            all_settings=asdict(outcome.settings),
            drawn={findings.target for findings in by_interest[:_MOST_DRAWN_TARGETS]},
            detailed={findings.target for findings in by_interest[:_MOST_DETAILED_TARGETS]},
        )
    )
    with atomic_write(path) as file:
        file.write(page)


def notebook_html(outcome: Outcome) -> str:
    template = _templates().get_template("notebook.html")
    return template.render(findings=outcome.findings[0], settings=outcome.settings)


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
        figures=figures,
        network=network,
        wording=wording,
        DROPPED_BY_LASSO=DROPPED_BY_LASSO,
        LEADING=_LEADING,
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
