"""A link's size: its slope and ratio, the rows that it leans on, and the points of its figures.

A slope is the change in the target's mean for a unit of a column. Where the family works on a
logarithmic scale, that is the average marginal effect, and its interval is the ratio's interval
times the same factor. So the slope, the ratio and the p-value come from one fit.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.special import expit, logit

from wvm.analysis.claims import Estimate, Influence, Level, Link, Points
from wvm.arrays import LEAST_POSITIVE, ROUNDING_SHARE, Floats, codes_of
from wvm.observations.link_model import LinkModel
from wvm.observations.link_shifts import Slope
from wvm.observations.link_terms import Frame, Term, standardised
from wvm.regression.estimate import Regression, estimate
from wvm.regression.least_squares import Nuisance, least_squares
from wvm.study.environments import LEAST_SHARE

# A figure draws a curve through this many points, and shows at most this many environments.
_MOST_POINTS = 100
# A row is influential if leaving it out moves a slope by this many standard errors (DFBETAS), and
# also by half of the slope.
_LEAST_DFBETAS = 2.0


def with_size(
    link: Link, frame: Frame, term: Term, fit: Regression, first: int, alpha: float
) -> Link:
    """Return a link with its slope, or with a slope for each level. Its first line is `first`."""
    lines = range(first, first + len(term.lines))
    sizes = [_size(frame, fit, line, term.lines[line - first], alpha) for line in lines]
    p_values = fit.p_values[first : lines.stop]
    known = p_values[~np.isnan(p_values)]
    p_value = min(float(known.min()) * len(known), 1.0) if len(known) else None
    link = replace(link, slope_p_value=p_value, reference=term.reference)
    if len(term.levels) > 1:
        levels = zip(term.levels, sizes, strict=True)
        return replace(link, levels=tuple(Level(name, *size) for name, size in levels))
    if len(sizes) > 1:
        return link
    column = frame.sample.study.table.schema.columns[term.columns[0]]
    if column.levels:
        per = f"{column.name}: {term.levels[0]} against {term.reference}"
        step = f"where {column.name} is {term.levels[0]} and not {term.reference}"
    else:
        unit = "day" if column.kind == "date" else "unit"
        per, step = f"{column.quantity}, per {unit}", f"for each {unit} of {column.quantity}"
        within = term.lines[0] - frame.environment_means(term.lines[0])
        link = replace(link, deviation=float(within.std()))
    (slope, log_ratio), value = sizes[0], "".join(term.levels)
    return replace(link, slope=slope, log_ratio=log_ratio, value=value, per=per, step=step)


def with_lags(link: Link, model: LinkModel, position: int, alpha: float) -> Link:
    """Return a link with its slope at each lag. Its size so far is the sum of these slopes."""
    frame, term, fit = model.frame, model.terms[position], model.regression_by_lag
    if len(term.columns) > 1:
        return link
    count = len(frame.earlier) + 1
    first = count * int(np.searchsorted(model.line_owners, position))
    lines = list(product(range(count), zip(term.levels or ("",), term.lines, strict=True)))
    lags = tuple(
        Level(name, *_size(frame, fit, line, values, alpha), lag)
        for line, (lag, (name, values)) in enumerate(lines, first)
    )
    # An effect may pass, so that its lags sum to nothing. Any of them can then show it.
    p_values = np.append(fit.p_values[first : first + len(lines)], link.slope_p_value or np.nan)
    known = p_values[~np.isnan(p_values)]
    p_value = min(float(known.min()) * len(known), 1.0) if len(known) else None
    return replace(link, lags=lags, lag_p_value=p_value)


def _size(
    frame: Frame, fit: Regression, line: int, values: Floats, alpha: float
) -> tuple[Estimate | None, Estimate | None]:
    """Return a line's slope on the scale of the target's mean, and its log ratio if any."""
    ends = np.append(fit.slopes[line], fit.intervals(alpha)[line])
    if np.isnan(ends).any():
        return None, None
    if frame.outcome.family == "linear":
        return Estimate(*ends.tolist()), None
    slope = ends * _marginal_factor(frame, fit, ends[0], values)
    return Estimate(*slope.tolist()), Estimate(*ends.tolist())


def _marginal_factor(frame: Frame, fit: Regression, log_ratio: float, values: Floats) -> float:
    """Return the average change in the target's mean, for a unit of the linear predictor.

    A column of two values takes each row from the lesser to the greater, and any other column
    takes the derivative. A survival time has no mean, so its slope stays a log hazard ratio.
    """
    family, weights = frame.outcome.family, fit.working.nuisance.root_weights**2
    if family == "cox":
        return 1.0
    if family == "ordinal":
        return float(fit.predictor @ (frame.target - frame.target.mean()) / _squares(fit.predictor))
    jump = log_ratio * float(np.ptp(values))
    is_high = values == values.max()
    if not (is_high | (values == values.min())).all() or abs(jump) < ROUNDING_SHARE:
        return float(weights.mean())
    means = frame.target - fit.working.residuals[:, 0] * np.sqrt(weights)
    means = np.clip(means, 0.0, 1.0 if family == "logistic" else np.inf)
    moves = np.array([jump * ~is_high, -jump * is_high])
    high, low = expit(logit(means) + moves) if family == "logistic" else means * np.exp(moves)
    return float((high - low).mean() / jump)


def _squares(predictor: Floats) -> float:
    return max(float(len(predictor) * predictor.var()), ROUNDING_SHARE**2)


def between_environments(
    frame: Frame, terms: Sequence[Term], model: LinkModel | None
) -> Regression:
    """Return the slopes of terms that are constant within environments.

    They come from the model without the environments' effects, with errors clustered by
    environment. So they rest on as many observations as there are environments.
    """
    others = frame.covariates if model is None else model.raw
    absorbed = Nuisance(frame.pooled_factors(), list(others))
    lines = np.vstack([term.lines for term in terms])
    return estimate(frame.outcome.family, frame.target, lines, absorbed, frame.environments)


def influential_rows(model: LinkModel) -> Iterator[Influence]:
    """Yield each number whose slope rests on a single row, with that row.

    Notes
    -----
    Leaving out row i changes a slope by DFBETA = L_i e_i / (1 - h_i), where L turns the target
    into the slope, e is the residual and h is the leverage. DFBETAS divides that by the slope's
    standard error without the row (Belsley, Kuh and Welsch, 1980). The model is that of the lines
    alone, since a curve bends to meet a wild value. For a family other than the linear it is the
    working problem, which only proposes a row, and the model is then fitted again without that row.
    """
    frame, is_linear = model.frame, model.frame.outcome.family == "linear"
    others = [
        *frame.covariates,
        *frame.drifts,
        *(row for term in model.terms for row in standardised(term.lagged)),
    ]
    absorbed = Nuisance(frame.factors, others, model.weighted.root_weights**2)
    roots = np.where(absorbed.root_weights > 0, absorbed.root_weights, np.inf)
    target = frame.target if is_linear else model.target / roots
    fit = least_squares(model.lines, target[:, None], absorbed)
    residuals, slopes = fit.residuals[:, 0], fit.slopes[:, 0]
    leverages = absorbed.level_basis**2 + (np.vstack([absorbed.basis, fit.basis]) ** 2).sum(axis=0)
    deleted = residuals / np.where(leverages < 1 - ROUNDING_SHARE**1.4, 1 - leverages, np.inf)
    noise = np.maximum(residuals @ residuals - residuals * deleted, 0.0) / max(fit.df - 1, 1)
    table = frame.sample.study.table
    for line, weights in enumerate(fit.weights):
        term = model.terms[model.line_owners[line]]
        row = int(np.abs(weights * deleted).argmax())
        change = float(weights[row] * deleted[row])
        slope, squares = float(slopes[line]), 1 / max(weights @ weights, LEAST_POSITIVE)
        least = max(_LEAST_DFBETAS**2 * noise[row] / squares, slope**2 / 4)
        if not (fit.determined[line] and len(term.lines) == 1 and change**2 > least):
            continue
        # The column must matter: it is an exposure, or it is strong with the row or without it.
        line_leverage = weights[row] ** 2 * squares
        squares_without = squares * (1 - leverages[row]) / (1 - leverages[row] + line_leverage)
        explained = max(slope**2 * squares, (slope - change) ** 2 * squares_without)
        is_exposure = term.columns[0] in frame.sample.study.roles.exposures
        if not (is_exposure or explained > LEAST_SHARE * (explained + noise[row] * fit.df)):
            continue
        without = slope - change
        if not is_linear:
            whole, rest = (_refitted(model, others, left_out) for left_out in ([], [row]))
            slope, without = float(whole.slopes[line]), float(rest.slopes[line])
            if not abs(slope - without) > _LEAST_DFBETAS * rest.standard_errors[line]:
                continue
        place = table.place(int(frame.sample.rows[row]))
        yield Influence(term.name, place, float(term.lines[0, row]), slope, without)


def _refitted(model: LinkModel, others: list[Floats], left_out: list[int]) -> Regression:
    """Return the fit on the model's lines and some other features, without some rows."""
    frame, rows = model.frame, np.delete(np.arange(len(model.frame.target)), left_out)
    factors = [codes_of(factor[rows]) for factor in frame.factors]
    absorbed = Nuisance(factors, [feature[rows] for feature in others])
    return estimate(frame.outcome.family, frame.target[rows], model.lines[:, rows], absorbed)


def curve_figures(model: LinkModel, position: int, coefficients: Floats) -> dict[str, Points]:
    """Return a term's fitted curve, and the means of its partial residuals in bins of the column.

    `coefficients` are those of the term's contribution. With lags, the curve is that of a value
    that has lasted.
    """
    term, roots = model.terms[position], model.weighted.root_weights
    curve = (coefficients * ~model.is_lagged) @ model.raw
    curve = curve - curve.mean()
    if term.levels and model.frame.sample.study.table.schema.columns[term.columns[0]].levels:
        values = np.arange(1, len(term.levels) + 1) @ term.lines.round()
        shown = np.unique(values, return_index=True)[1]
        edges = values[shown]
        labels = tuple((term.reference, *term.levels)[int(code)] for code in edges)
    else:
        # The curve is drawn through quantiles, and a bin lies between every fifth quantile.
        values, labels = term.lines[0], ()
        ranks = np.linspace(0.01, 0.99, _MOST_POINTS) * len(values)
        shown = np.argsort(values)[ranks.astype(int)]
        edges = np.unique(values[shown[::5]])
    bins = np.unique(np.searchsorted(edges, values), return_inverse=True)[1]
    weights = np.bincount(bins, roots**2)
    filled = weights > 0
    x = np.bincount(bins, roots**2 * values)[filled] / weights[filled]
    y = np.bincount(bins, roots**2 * curve + roots * model.residuals)[filled] / weights[filled]
    return {"curve": _points(values[shown], curve[shown], labels), "bins": _points(x, y)}


def is_straight(model: LinkModel, position: int, coefficients: Floats) -> bool:
    """Return whether a line follows most of the curve that has these coefficients."""
    line = model.features[model.owners == position][0]
    contribution = (coefficients * ~model.is_lagged) @ model.features
    return bool(2 * (contribution @ line) ** 2 >= (contribution @ contribution) * (line @ line))


def shift_figure(frame: Frame, slope: Slope, weights: Floats) -> Points:
    """Return the points of a regression over the environments, or its heaviest if they are many."""
    shown = np.argsort(-weights, kind="stable")[: min(_MOST_POINTS, np.count_nonzero(weights))]
    labels = tuple(np.take(frame.sample.names, shown).tolist())
    points = _points(slope.predicted[shown], slope.seen[shown], labels)
    return replace(
        points, slope=slope.value, p_value=slope.p_value, p_value_of_cause=slope.p_value_of_cause
    )


def _points(x: Floats, y: Floats, labels: tuple[str, ...] = ()) -> Points:
    return Points(tuple(x.tolist()), tuple(y.tolist()), labels)
