"""Whether any fit is exactly invariant, and if none is, which environments are the reason."""

import numpy as np

from wvm.core.wasserstein import disagreement
from wvm.core.wasserstein.draws import pooled_law
from wvm.stages.fit.fitter import UNRESTRICTED, Fits, Fitter
from wvm.stages.results import ModelCheck

_FAILS_BELOW = 0.01
# To be named, a gap must be this many times the median one, and this share of the widest.
_OUTSIZED, _COMPARABLE = 3, 0.2


def check_model(fitter: Fitter, fits: Fits) -> ModelCheck:
    """A binary or count target has no additive noise, so its best subset's test serves."""
    design, distance, shortlist = fitter.design, fitter.distance, fitter.selection.shortlist
    level = max(fitter.settings.alpha, _FAILS_BELOW)
    if shortlist and fitter.selection.family:
        p_value = shortlist.exact_p_value
        gaps = np.abs([shift for shift, _ in shortlist.departures.values()])
    else:
        p_value = pooled_law(fits.model_draws).p_value(fits.polished.statistic)
        residuals = fitter.residuals(UNRESTRICTED, fits.polished)
        if p_value < level:
            features = fitter.features(UNRESTRICTED)
            residuals = disagreement.majority_residuals(
                features, design.target, distance, residuals
            )
        gaps = disagreement.gaps(distance, residuals) * design.target_scale
    labelled = zip(fitter.selection.environments, gaps.tolist(), strict=True)
    ranked = dict(sorted(labelled, key=lambda pair: -pair[1]))
    least = max(_OUTSIZED * np.median(gaps), _COMPARABLE * gaps.max())
    return ModelCheck(
        p_value=p_value,
        state="passes" if p_value >= level else "fails" if p_value < _FAILS_BELOW else "doubtful",
        gaps=ranked,
        disagreeing=tuple(ranked)[: int((gaps > least).sum()) or 2],
    )
