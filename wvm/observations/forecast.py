"""Whether this study could find each candidate, if it were a cause. The target plays no part.

Suppose that the target were the candidate plus noise of the same variance within environments.
The candidate would be found only if that target had no invariant regression without it. So the
regressions on nothing and on each other candidate are worked out from the moments.
The forecast is hopeful: a weaker cause, a yes/no target or repeated measures need more.
"""

import numpy as np

from wvm.analysis.selection import Forecast, Selection
from wvm.observations.subset_statistics import Moments, RegressionData, Regressions, Subset
from wvm.significance import CLEAR_DEVIATIONS
from wvm.study.sample import Design


def forecasts_of(design: Design, selection: Selection) -> tuple[Forecast, ...]:
    """Return a forecast for each candidate. One that the subsets already claim is findable."""
    if not selection.candidates:
        return ()
    owner = {p: n for n, one in enumerate(selection.candidates) for p in one.predictors}
    needs = [Subset([owner[predictor]]) for predictor in design.owners]
    parts = np.split(design.adjusted().columns, np.cumsum(design.sizes)[:-1], axis=1)
    moments, data = Moments.of(parts), RegressionData(parts)
    squares = np.hstack([part - part.mean(axis=1, keepdims=True) for part in parts]) ** 2
    kurtoses = (squares**2).mean(axis=1) / np.maximum(squares.mean(axis=1) ** 2, 1e-300)
    claimed = {test.without for test in selection.tests if test.route == "shortlist"}
    forecasts = []
    for candidate in range(len(selection.candidates)):
        if (candidate,) in claimed:
            forecasts.append(Forecast(findable=True))
            continue
        own = (column for column, needed in enumerate(needs) if candidate in needed)
        each = [
            _forecast(Regressions(data, needs, _as_cause(moments, c)), candidate, kurtoses[c])
            for c in own
        ]
        forecasts.append(max(each, key=lambda one: (one.findable, one.stand_in is not None)))
    return tuple(forecasts)


def _as_cause(moments: Moments, column: int) -> Moments:
    """Return the moments with one more column: this one, plus noise that varies as much."""
    order = [*range(moments.means.shape[1]), column]
    scatters = moments.scatters[:, order][:, :, order]
    # A column that is constant within environments is given noise of its whole variance, 1.
    noise = scatters[:, -1, -1].sum() / (moments.sample_sizes - 1).sum()
    scatters[:, -1, -1] += (moments.sample_sizes - 1) * (noise if noise > 1e-9 else 1.0)
    return Moments(moments.sample_sizes, moments.means[:, order], scatters)


def _forecast(regressions: Regressions, candidate: int, kurtosis: float) -> Forecast:
    others = sorted(Subset().union(*regressions.needs) - {candidate})
    singles = [Subset([other]) for other in others]
    regressions.fit([Subset(), *singles])
    if _misfit(regressions, Subset(), kurtosis) < CLEAR_DEVIATIONS:
        return Forecast(findable=False)
    misfits = {other: _misfit(regressions, Subset([other]), kurtosis) for other in others}
    nearest = min(misfits, key=misfits.__getitem__, default=None)
    if nearest is not None and misfits[nearest] < CLEAR_DEVIATIONS:
        return Forecast(findable=False, stand_in=nearest)
    return Forecast(findable=True)


def _misfit(regressions: Regressions, subset: Subset, kurtosis: float) -> float:
    """Return C + V less their mean, in deviations under invariance.

    The added noise is the same everywhere, so only the candidate's half of the variance brings
    chance differences, and the mean is half of the freedom. A rare category's heavy tails widen V.
    With as much normal noise added, a `kurtosis` of k becomes (k + 9) / 4.
    """
    fit = regressions[subset]
    freedom = fit.coefficients_df + fit.variances_df
    variances = fit.variances * 8 / (max(kurtosis, 3) + 5)
    return float((fit.coefficients + variances - freedom / 2) / np.sqrt(2 * freedom))
