"""What a fixed-effects regression and Tigramite's PCMCI+ name, when they are told the order.

Both get the columns that do not come after the target, less each environment's means. A category
enters as indicators, and counts as named if any of its indicators or lags is. Both need the `peers`
extra.
"""

import numpy as np
import pandas as pd

from benchmarks.questions import Question

ALPHA = 0.1


def _centred(question: Question) -> tuple[pd.DataFrame, list[str]]:
    """Return the target and then the candidates as numbers, and the column behind each number."""
    columns = question.earlier.drop(columns=question.dates)
    parts = {question.target: question.table[[question.target]]}
    parts |= {name: pd.get_dummies(columns[[name]], drop_first=True) for name in columns}
    numbers = pd.concat(parts, axis=1).astype(float)
    numbers -= numbers.groupby(question.table[question.environment]).transform("mean")
    numbers = numbers.loc[:, numbers.std() > 1e-10]
    return numbers, list(numbers.columns.get_level_values(0))


def fixed_effects(question: Question, lags: int) -> set[str]:
    """Return the columns whose t-test, clustered by environment, passes Bonferroni's rule.

    With `lags`, the regression also holds so many earlier rows of every column and of the target.
    """
    from statsmodels.api import OLS

    numbers, names = _centred(question)
    values = np.hstack([numbers.shift(lag) for lag in range(lags + 1)])
    complete = ~np.isnan(values).any(axis=1)
    groups = pd.factorize(question.table[question.environment])[0][complete]
    model = OLS(values[complete, 0], values[complete, 1:])
    p_values = model.fit(cov_type="cluster", cov_kwds={"groups": groups}, use_t=True).pvalues
    tests = pd.Series(p_values, (names * (lags + 1))[1:]).drop(question.target, errors="ignore")
    return set(tests.index[tests < ALPHA / len(tests)])


def pcmci_plus(question: Question, lags: int, is_corrected: bool) -> set[str]:
    """Return the target's parents by PCMCI+, with partial correlations and `tau_max` = `lags`.

    Any column may point into the target, at any lag, and may depend on its own past. The links
    among the candidates are not sought, as the question does not ask for them. `pc_alpha` is the
    level of each test, so `is_corrected` divides alpha among the candidates' links.
    """
    from tigramite.data_processing import DataFrame
    from tigramite.independence_tests.parcorr import ParCorr
    from tigramite.pcmci import PCMCI

    numbers, names = _centred(question)
    past, candidates = range(-lags, 0), range(1, len(names))
    allowed = {k: {(k, lag): "-?>" for lag in past} for k in range(len(names))}
    into_target = {(k, lag): "-?>" for k in candidates for lag in [*past, 0]}
    allowed[0] |= into_target
    for k in candidates:
        allowed[k][0, 0] = "<?-"
    missing = -1e30  # Tigramite refuses NaN, and takes a flag in its place.
    frame = DataFrame(numbers.fillna(missing).to_numpy(), missing_flag=missing)
    level = ALPHA / len(into_target) if is_corrected else ALPHA
    search = PCMCI(frame, ParCorr())
    graph = search.run_pcmciplus(link_assumptions=allowed, tau_max=lags, pc_alpha=level)["graph"]
    return {names[k] for k in candidates if "-->" in graph[k, 0]}
