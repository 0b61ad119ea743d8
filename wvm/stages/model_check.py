"""Whether any fit is invariant, and if none is, which environments are the reason."""

from dataclasses import dataclass

import numpy as np

from wvm.core.gamma import Gamma
from wvm.core.wasserstein import disagreement
from wvm.stages.analysis import Analysis, Fits
from wvm.stages.findings import MODEL_FAILS_BELOW

# A minimum gives up a little invariance for smaller residuals, which its null world then
# need not do. Unforgiven, that sets off the check when environments are many.
_LEAN = 1.15
# To be named, a gap must be this many times the median one, and this share of the widest.
_OUTSIZED, _COMPARABLE = 3, 0.2


@dataclass(frozen=True)
class ModelCheck:
    p_value: float
    gaps: dict[str, float]  # how far each environment lies from the others, farthest first

    @property
    def disagreeing(self) -> tuple[str, ...]:
        gaps = list(self.gaps.values())
        least = max(_OUTSIZED * float(np.median(gaps)), _COMPARABLE * gaps[0])
        return tuple(self.gaps)[: sum(gap > least for gap in gaps) or 2]


def check_model(analysis: Analysis, fits: Fits) -> ModelCheck:
    design, distance = analysis.design, analysis.distance
    p_value = Gamma.from_draws(fits.model_draws).p_value(fits.polished.statistic / _LEAN)
    residuals = analysis.residuals(None, fits.polished)
    if p_value < max(analysis.settings.alpha, MODEL_FAILS_BELOW):
        features = analysis.features(None)
        residuals = disagreement.majority_residuals(features, design.target, distance, residuals)
    gaps = disagreement.gaps(distance, residuals) * design.target_scale
    labelled = zip(analysis.selection.environments, gaps.tolist(), strict=True)
    return ModelCheck(p_value, dict(sorted(labelled, key=lambda pair: -pair[1])))
