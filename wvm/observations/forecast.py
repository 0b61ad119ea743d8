"""Forecast whether this study could find each candidate, if it were a cause.

The real target plays no part. A hypothetical target is the candidate plus noise of the same
variance within environments. The candidate is findable if that target's regressions on nothing,
and on each other candidate alone, are all clearly not invariant. Only moments are needed for that.
The forecast is optimistic: a weaker cause, a binary target or repeated measures need more data.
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
    owner = {p: n for n, item in enumerate(selection.candidates) for p in item.predictors}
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
        columns = (column for column, needed in enumerate(needs) if candidate in needed)
        by_column = [
            _forecast(
                Regressions(data, needs, _as_cause(moments, column)), candidate, kurtoses[column]
            )
            for column in columns
        ]
        forecasts.append(
            max(by_column, key=lambda result: (result.findable, result.stand_in is not None))
        )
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
    """Return the forecast for one hypothetical target, naming any candidate that can stand in."""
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
    """Return the z score of C + V (see `Regressions`) for a subset of the hypothetical target.

        z = (C + 8 V / (kurtosis + 5) - df / 2) / sqrt(2 df),    df = df_C + df_V

    The added noise is the same everywhere, so only the candidate's half of the variance brings
    chance differences, and the mean is df / 2. Heavy tails widen V by (k - 1) / 2, where
    k = (kurtosis + 9) / 4 is the candidate's kurtosis once as much normal noise is added.
    """
    fit = regressions[subset]
    df = fit.coefficients_df + fit.variances_df
    variances = fit.variances * 8 / (max(kurtosis, 3) + 5)
    return float((fit.coefficients + variances - df / 2) / np.sqrt(2 * df))
