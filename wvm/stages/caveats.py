"""The warnings that go with one target's findings, gravest first."""

import numpy as np

from wvm.core.regression.contrast import environments_differ
from wvm.data.study import Study
from wvm.errors import listed
from wvm.stages.analysis import Analysis, Fits
from wvm.stages.findings import Findings
from wvm.stages.opinions import Opinion


def caveats(
    study: Study, analysis: Analysis, findings: Findings, fits: Fits, icp: Opinion
) -> tuple[str, ...]:
    settings, warnings = analysis.settings, []
    p_value = findings.model_p_value
    if p_value is not None and (findings.model_fails or p_value < settings.alpha):
        verdict = "failed" if findings.model_fails else "is in doubt"
        warnings.append(
            f"The model check {verdict} (p = {p_value:.2g}): even with every tested predictor, the "
            f"residuals differ between environments, most in {listed(findings.disagreeing)}. "
            "If the model is wrong, the guarantee against false causes does not hold."
        )
    if findings.icp_rejects:
        warnings.append(
            f"ICP's model check rejects every set of predictors (p = {icp.model_p_value:.2g}). "
            "An intervention on the target, a nonlinear mechanism or a lost cause does that, and "
            "would mislead WVM too; so does a hidden confounder, which would not."
        )
    if not environments_differ(analysis.design):
        warnings.append(
            "The environments barely differ: no tested column changes clearly in mean or spread "
            "between them, so next to nothing could have been found."
        )
    if proxies := _environment_proxies(analysis, findings):
        warnings.append(
            f"{listed(proxies)} is constant within each environment, so it cannot be told apart "
            "from anything else that differs between them and was not measured."
        )
    stuck = [
        t.name
        for t, f in zip(analysis.selection.tests, fits.restricted, strict=True)
        if not f.converged
    ]
    if stuck:
        warnings.append(f"The fits without {listed(stuck)} did not converge. Try more 'starts'.")
    if not analysis.selection.tests:
        warnings.append("No candidate was left to test.")
    aside = [
        r.predictor for r in findings.rows if r.status == "not_tested" and r.note[:8] != "constant"
    ]
    if aside:
        warnings.append(
            f"Set aside untested: {listed(aside)}. The result assumes that none is a direct cause."
        )
    if icp.skipped:
        share = " WVM keeps the whole of alpha." if settings.combine else ""
        warnings.append(f"ICP was skipped: {icp.skipped}.{share}")
    return (*warnings, *findings.census.warnings, *study.roles.warnings)


def _environment_proxies(analysis: Analysis, findings: Findings) -> list[str]:
    design, causes = analysis.design, findings.named("cause")
    proxies = []
    for test in analysis.selection.tests:
        columns = (
            c for c, o in zip(design.columns, design.owners, strict=True) if o in test.predictors
        )
        parts = (column[part] for column in columns for part in analysis.distance.slices)
        if test.name in causes and not any(np.ptp(part) for part in parts):
            proxies.append(test.name)
    return proxies
