"""What a fixed-effects regression and Tigramite's PCMCI+ name, when they are told the order.

Both get the columns less each environment's means, and are told which come later. A category
enters as indicators, and counts as named if any of its indicators or lags is. Both need the `peers`
extra.
"""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from benchmarks.questions import Question

ALPHA = 0.1
# One search answers all the questions about a table, so its graph is kept for the later ones.
_graphs: dict[tuple[str, int, bool], dict[str, set[str]]] = {}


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
    """Return the target's parents in the graph that PCMCI+ finds, with `tau_max` = `lags`.

    `pc_alpha` is the level of each test, so `is_corrected` divides alpha among the links that
    could point into a column. A link that is left without a direction names no parent.
    """
    key = question.name, lags, is_corrected
    if key not in _graphs:
        _graphs[key] = _parents(question, lags, is_corrected)
    return _graphs[key][question.target] - {question.target}


def _parents(question: Question, lags: int, is_corrected: bool) -> dict[str, set[str]]:
    from tigramite.data_processing import DataFrame
    from tigramite.independence_tests.parcorr import ParCorr
    from tigramite.pcmci import PCMCI

    numbers, names = _centred(replace(question, later=[]) if question.order else question)
    later = question.order or {name: [question.target] for name in names[1:]}
    positions = range(len(names))
    allowed: dict[int, dict[tuple[int, int], str]] = {effect: {} for effect in positions}
    for cause, effect in product(positions, positions):
        if names[cause] in later.get(names[effect], ()):
            allowed[effect][cause, 0] = "<?-"
            continue
        allowed[effect] |= {(cause, -lag): "-?>" for lag in range(1, lags + 1)}
        if cause != effect:
            is_ordered = names[effect] in later.get(names[cause], ())
            allowed[effect][cause, 0] = "-?>" if is_ordered else "o?o"

    missing = -1e30  # Tigramite refuses NaN, and takes a flag in its place.
    frame = DataFrame(numbers.fillna(missing).to_numpy(), missing_flag=missing)
    level = ALPHA / ((len(names) - 1) * (lags + 1)) if is_corrected else ALPHA
    search = PCMCI(frame, ParCorr())
    graph = search.run_pcmciplus(link_assumptions=allowed, tau_max=lags, pc_alpha=level)["graph"]
    parents: dict[str, set[str]] = {name: set() for name in names}
    for cause, effect, _ in np.argwhere(graph == "-->"):
        parents[names[effect]].add(names[cause])
    return parents
