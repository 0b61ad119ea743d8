"""Give each finding of the invariance routes its size, and its residuals for the report."""

from dataclasses import replace

from wvm.stages.candidate_rows import deciding
from wvm.stages.fit.fitter import Fits, Fitter
from wvm.stages.results import TargetResult
from wvm.stages.sizes.coefficients import size_of
from wvm.stages.sizes.profiles import residual_profiles
from wvm.stages.sizes.rival_intervals import RivalIntervals


def with_sizes(result: TargetResult, fitter: Fitter, fits: Fits) -> TargetResult:
    """Return the result with those. Its claims must be in the order of the selection's tests."""
    verdicts = list(result.decision.verdicts.values())
    causes = tuple(n for n, verdict in enumerate(verdicts) if verdict.status == "cause")
    intervals, considered, profiles = RivalIntervals(fitter, causes), list(result.considered), {}
    for candidate, verdict in enumerate(verdicts):
        claim = deciding(verdict)
        if claim is None or not verdict.found:
            continue
        position = result.claims.index(claim)
        test, fit = fitter.selection.tests[position], fits.restricted[position]
        profiles[claim.sources[0]] = residual_profiles(fitter, fits, test, fit)
        if candidate in causes:
            size = intervals.added_to(size_of(fitter, fits, test), test)
            considered[candidate] = replace(considered[candidate], size=size)
    return replace(result, considered=tuple(considered), profiles=profiles)
