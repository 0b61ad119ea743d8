"""Whether any fit is exactly invariant, and if none is, which environments are the reason.

checks/invariance.py says what a failure does to the findings.
"""

import numpy as np

from wvm.core.arrays import Floats
from wvm.core.levels import CLEAR
from wvm.core.wasserstein import disagreement
from wvm.core.wasserstein.draws import pooled_law
from wvm.stages.fit.fitter import UNRESTRICTED, Fits, Fitter
from wvm.stages.results import ModelCheck, ModelState
from wvm.stages.routes import FULL

# An environment is named if its gap is so many times the median one, and this share of the widest.
_TIMES_THE_MEDIAN = 3
_SHARE_OF_THE_WIDEST = 0.2


def check_model(fitter: Fitter, fits: Fits) -> ModelCheck:
    """Return the test that the unrestricted fit is exactly invariant.

    Where the full route makes no such fit, the best subset's exact test serves.
    """
    selection = fitter.selection
    level = max(fitter.settings.alpha, CLEAR)
    if selection.shortlist and not FULL.tests_candidates(selection):
        p_value = selection.shortlist.exact_p_value
        gaps = np.abs([shift for shift, _ in selection.shortlist.departures.values()])
    else:
        p_value = pooled_law(fits.model_draws).p_value(fits.polished.statistic)
        gaps = _gaps(fitter, fits, against_majority=p_value < level)

    state: ModelState = "passes"
    if p_value < level:
        state = "fails" if p_value < CLEAR else "doubtful"
    labelled = zip(selection.environments, gaps.tolist(), strict=True)
    ranked = dict(sorted(labelled, key=lambda pair: -pair[1]))
    least = max(_TIMES_THE_MEDIAN * np.median(gaps), _SHARE_OF_THE_WIDEST * gaps.max())
    # Where none stands out, the two farthest are named.
    outsized = int((gaps > least).sum()) or 2
    return ModelCheck(p_value, state, ranked, disagreeing=tuple(ranked)[:outsized])


def _gaps(fitter: Fitter, fits: Fits, against_majority: bool) -> Floats:
    """Return how far each environment's residuals lie from the median one's, in the data's units.

    A fit to all environments bends towards the odd ones. So where the model is in doubt, the
    residuals are those of a fit to the majority that agrees best.
    """
    design, distance = fitter.design, fitter.distance
    residuals = fitter.residuals(UNRESTRICTED, fits.polished)
    if against_majority:
        features = fitter.features(UNRESTRICTED)
        residuals = disagreement.majority_residuals(features, design.target, distance, residuals)
    return disagreement.gaps(distance, residuals) * design.target_scale
