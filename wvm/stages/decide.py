"""Turn one target's fits, draws and second opinions into findings."""

from dataclasses import replace
from functools import partial

import numpy as np

from wvm.core.arrays import Floats
from wvm.core.corrections import levels
from wvm.data.study import Study
from wvm.stages.analysis import Analysis, Fits
from wvm.stages.caveats import caveats
from wvm.stages.findings import PROFILE_LEVELS, Findings, Profile, Row
from wvm.stages.model_check import check_model
from wvm.stages.opinions import Opinion
from wvm.thresholds import Evidence, threshold_named

_STATUS_ORDER = ("cause", "suspect", "undecided")
_MOST_PROFILED = 12


def decide(study: Study, analysis: Analysis, fits: Fits, icp: Opinion, ols: Opinion) -> Findings:
    settings, selection = analysis.settings, analysis.selection
    names = [test.name for test in selection.tests]
    combined = settings.combine and icp.model_p_value is not None
    level = settings.alpha / 2 if combined else settings.alpha
    icp_rejects = icp.model_p_value is not None and icp.model_p_value < level
    # With no subset accepted, ICP has nothing to say about any one predictor.
    icp_p_values = {} if icp_rejects else dict(zip(names, icp.p_values, strict=False))
    ols_p_values = dict(zip(names, ols.p_values, strict=False))

    check = check_model(analysis, fits)
    findings = Findings(
        target=study.table.schema.columns[selection.target].name,
        census=selection.census,
        model_p_value=check.p_value,
        gaps=check.gaps,
        disagreeing=check.disagreeing,
        icp_model_p_value=icp.model_p_value,
        icp_causes=tuple(name for name, p_value in icp_p_values.items() if p_value < level),
        icp_rejects=icp_rejects,
        ols_significant=tuple(
            n for n, p in ols_p_values.items() if p < settings.alpha / len(names)
        ),
    )

    withheld = findings.model_fails and threshold_named(settings.threshold).withholds
    rows, profiles = [], {}
    for test, row in enumerate(_wvm_rows(study, analysis, fits, level)):
        name, fit = row.predictor, fits.restricted[test]
        row = replace(row, icp_p_value=icp_p_values.get(name), ols_p_value=ols_p_values.get(name))
        if name in findings.icp_causes and (row.found_by or combined):
            row = replace(row, found_by="wvm,icp" if row.found_by else "icp")
        if row.found_by:
            coefficient = None if withheld else _coefficient(analysis, fits, test)
            row = replace(row, status="suspect" if withheld else "cause", coefficient=coefficient)
            profiles[name] = _profile(analysis, analysis.residuals(test, fit), check.gaps)
        rows.append(row)
    rows.sort(key=lambda row: (_STATUS_ORDER.index(row.status), row.p_value, -(row.statistic or 0)))
    findings = replace(
        findings,
        rows=(*rows, *_set_aside_rows(study, analysis)),
        profile=_profile(analysis, analysis.residuals(None, fits.polished), check.gaps),
        profiles_without=profiles,
    )
    return replace(findings, warnings=caveats(study, analysis, findings, fits, icp))


def _wvm_rows(study: Study, analysis: Analysis, fits: Fits, alpha: float) -> list[Row]:
    threshold = threshold_named(analysis.settings.threshold)
    evidence = [
        Evidence(analysis.distance, partial(analysis.residuals, test, fit), fits.bootstrap, draws)
        for test, (fit, draws) in enumerate(zip(fits.restricted, fits.null_draws, strict=True))
    ]
    laws = [threshold.laws(known) for known in evidence]
    p_values = [
        max(law.p_value(fit.statistic) for law in own)
        for fit, own in zip(fits.restricted, laws, strict=True)
    ]
    units = analysis.design.target_scale**2
    rows = []
    for test, level in enumerate(levels(p_values, alpha, analysis.settings.correction)):
        fit, tested = fits.restricted[test], analysis.selection.tests[test]
        columns = sorted(analysis.selection.predictors[p] for p in tested.predictors)
        members = tuple(study.table.schema.columns[column].name for column in columns)
        block = f"a block: it stands for at least one of {', '.join(members)}"
        notes = [
            block if len(members) > 1 else "",
            "" if fit.converged else "its fit did not converge, so the statistic may be too high",
            threshold.note(evidence[test]),
        ]
        rows.append(
            Row(
                predictor=tested.name,
                status="undecided",
                statistic=fit.statistic * units,
                threshold=max(law.threshold(level) for law in laws[test]) * units,
                p_value=p_values[test],
                found_by="wvm" if fit.converged and p_values[test] < level else "",
                note="; ".join(filter(None, notes)),
                members=members,
            )
        )
    return rows


def sole_column(analysis: Analysis, test: int) -> int | None:
    """The one column whose coefficient is the test's, if there is such a thing."""
    predictors = analysis.selection.tests[test].predictors
    columns = [c for c, owner in enumerate(analysis.design.owners) if owner in predictors]
    return columns[0] if analysis.model.LINEAR and len(columns) == 1 else None


def _coefficient(analysis: Analysis, fits: Fits, test: int) -> float | None:
    column, design = sole_column(analysis, test), analysis.design
    if column is None:
        return None
    units = design.target_scale / float(design.column_scales[column])
    return fits.polished.coefficients[column] * units


def _set_aside_rows(study: Study, analysis: Analysis) -> list[Row]:
    selection = analysis.selection
    reasons = study.roles.set_aside | dict.fromkeys(selection.constant, "constant on the rows used")
    names = {c: study.table.schema.columns[c].name for c in reasons if c != selection.target}
    return [Row(name, "not_tested", note=reasons[c], members=(name,)) for c, name in names.items()]


def _profile(analysis: Analysis, residuals: Floats, gaps: dict[str, float]) -> Profile:
    """Of many environments, only those that disagree most: more could not be told apart."""
    parts = dict(zip(analysis.selection.environments, analysis.distance.slices, strict=True))
    shown = list(gaps)[:_MOST_PROFILED]
    ranked = {label: np.sort(residuals[parts[label]]) for label in parts if label in shown}
    scale, levels = analysis.design.target_scale, np.array(PROFILE_LEVELS)
    return {
        label: tuple((ranked[label][(levels * len(ranked[label])).astype(int)] * scale).tolist())
        for label in analysis.selection.census.used
        if label in ranked
    }
