"""A link's slope, and the points that its figures draw."""

from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from wvm.core.arrays import Floats
from wvm.core.links.shifts import Confirmation
from wvm.core.regression.cox import fit_cox
from wvm.core.regression.variances import sandwich
from wvm.data.study import Study
from wvm.spelling import MOST_DRAWN
from wvm.stages.claims import Estimate, Link, Points
from wvm.stages.links.model import MEASURED, Model
from wvm.stages.select.selection import Selection
from wvm.stages.sizes.coefficients import per

# A curve is drawn through so many points, and so many environments are drawn.
_MOST_POINTS = 100


def slopes_of(model: Model, selection: Selection, alpha: float) -> dict[int, Estimate]:
    """Return the slope of each candidate that is one number, in the data's units.

    The others keep their curves. For a survival time the slopes are Cox's, with a baseline for each
    environment, and all are straight.
    """
    terms, columns = model.terms, model.terms.sample.study.table.schema.columns
    members = {k: selection.columns_of(k) for k, link in model.links.items() if link.environments}
    single = [k for k, own in members.items() if len(own) == 1 and len(columns[own[0]].levels) < 3]
    firsts = np.searchsorted(model.owners, single)
    scales = np.array(terms.scales)[model.used][firsts]
    if selection.outcome.has_mean:
        fits = [model.fit.slope(model.owners == k, MEASURED) for k in single]
        units = model.scales[MEASURED] / scales
    else:
        fits, units = _log_hazard_ratios(model, firsts.tolist()), 1 / scales
    estimates = {}
    for candidate, (slope, error, freedom), unit in zip(single, fits, units.tolist(), strict=True):
        reach = float(stdtrit(freedom, 1 - alpha / 2)) * error
        estimates[candidate] = Estimate(
            slope * unit, (slope - reach) * unit, (slope + reach) * unit
        )
    return estimates


def _log_hazard_ratios(model: Model, firsts: list[int]) -> list[tuple[float, float, int]]:
    sample, freedom = model.terms.sample, len(model.terms.sizes) - 1
    others = ~np.isin(model.owners, model.owners[firsts])
    features = np.vstack(
        [np.ones(len(sample.rows)), model.features[firsts], model.features[others]]
    )
    times = sample.study.measured(sample.plan.target, sample.rows)
    fitted = fit_cox(features[None], times, sample.environments)
    variances = sandwich(fitted.influences(features), sample.environments) * (1 + 1 / freedom)
    slopes, errors = fitted.coefficients[0, 1:].tolist(), np.sqrt(variances).tolist()
    return [(slopes[one], errors[one], freedom) for one in range(len(firsts))]


def described(link: Link, model: Model, selection: Selection, candidate: int) -> Link:
    """Return a link with the shape of its curve, and with what its slope is for."""
    terms, (column, *more) = model.terms, selection.columns_of(candidate)
    study, own = terms.sample.study, model.owners == candidate
    part, line = model.weights[candidate] @ model.features, model.features[own][0]
    is_straight = 2 * (part @ line) ** 2 > (part @ part) * (line @ line)
    link = replace(link, is_straight=bool(is_straight))
    if link.slope:
        link = replace(link, per=per(study, column), step=_step(study, column))
    if more or len(study.roles.targets) > MOST_DRAWN:
        return link

    values, scale = terms.values(column), model.scales[model.form]
    weights = model.weights[candidate, own] / np.array(terms.scales)[own]
    curve = scale * weights @ np.array(terms.features(column))
    curve -= curve.mean()
    levels = study.table.schema.columns[column].levels
    # The curve is drawn through quantiles, and the rows are averaged between every fifth of them.
    ranks = np.linspace(0.01, 0.99, _MOST_POINTS) * len(values)
    shown = (
        np.unique(values, return_index=True)[1] if levels else np.argsort(values)[ranks.astype(int)]
    )
    edges = np.unique(values[shown] if levels else values[shown[::5]])
    bins = np.unique(np.searchsorted(edges, values), return_inverse=True)[1]
    seen = curve + scale * model.residuals()
    x, y = (np.bincount(bins, one) / np.bincount(bins) for one in (values, seen))
    labels = tuple(levels[int(code)] for code in values[shown]) if levels else ()
    figures = {"curve": _points(values[shown], curve[shown], labels), "bins": _points(x, y)}
    return replace(link, figures=figures, quantity=study.table.schema.columns[column].quantity)


def _step(study: Study, position: int) -> str:
    column = study.table.schema.columns[position]
    if column.levels:
        reference = int(study.roles.experiments.arms.get(position) or 0)
        level, other = column.levels[1 - reference], column.levels[reference]
        return f"where {column.name} is {level} and not {other}"
    return f"for each {'day' if column.kind == 'date' else 'unit'} of {column.quantity}"


def shift_figures(model: Model, confirmation: Confirmation) -> dict[str, Points]:
    """Return the largest environments' means and spreads, as predicted and as seen."""
    terms, scale = model.terms, model.scales[model.form]
    if len(terms.sample.study.roles.targets) > MOST_DRAWN:
        return {}
    shown = np.argsort(-terms.sizes, kind="stable")[:_MOST_POINTS]
    labels = tuple(np.take(terms.sample.names, shown).tolist())
    predicted, seen = (scale * (one - one.mean())[shown] for one in confirmation.means)
    # Where the environments are adjusted for, their means hold nothing but rounding.
    figures = {"means": _points(predicted, seen, labels)} if terms.freedom > 0 else {}
    if confirmation.spreads:
        predicted, seen = (scale**2 * one[shown] for one in confirmation.spreads)
        figures["spreads"] = _points(predicted, seen, labels)
    return figures


def _points(x: Floats, y: Floats, labels: tuple[str, ...] = ()) -> Points:
    return Points(tuple(x.tolist()), tuple(y.tolist()), labels)
