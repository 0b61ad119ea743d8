"""The order route: a confirmed link that the user says comes before the target is a cause.

It takes the environments as the replicates, so they may shift the target at random, and it allows
curves. It assumes that no hidden common cause acts both within environments and between them.

A link's slope, and the points that its figures draw.
"""

from dataclasses import replace

import numpy as np

from wvm.analysis.claims import Claim, Estimate, Link, Points
from wvm.analysis.results import Linkage
from wvm.analysis.selection import Selection
from wvm.arrays import Floats
from wvm.observations.intervals import per
from wvm.observations.link_model import LOGARITHM, Model, Terms
from wvm.observations.link_shifts import Confirmation
from wvm.paper.schedule import Cache
from wvm.regression.estimate import Family, estimate
from wvm.regression.least_squares import Nuisance
from wvm.settings import Settings
from wvm.significance import holm_adjusted
from wvm.spelling import MOST_DRAWN
from wvm.study.environments import LEAST_SHARE
from wvm.study.roles import Study
from wvm.study.sample import Sample

# A curve is drawn through so many points, and so many environments are drawn.
_MOST_POINTS = 100


def linkage_of(study: Study, selection: Selection, settings: Settings, cache: Cache) -> Linkage:
    """Return every candidate's link, with or without `before`."""
    return cache.once(
        "findings", "links", Linkage, lambda: _linkage(study, selection, settings.alpha)
    )


def claims_of(linkage: Linkage) -> list[Claim]:
    """Return a claim for each link that comes before the target, and could be confirmed."""
    return [
        Claim((link.predictor,), "order", link.adjusted_p_value, link=link)
        for link in linkage.links
        if link.is_before and link.holds and not link.hindrance and link.is_open
    ]


def _linkage(study: Study, selection: Selection, alpha: float) -> Linkage:
    sample = Sample(study, selection.plan).for_links() if selection.plan.has_links else None
    if sample is None:
        return Linkage()
    terms, names = (
        Terms(sample, selection),
        dict(enumerate(one.name for one in selection.candidates)),
    )
    tried = {k for k in names if not study.roles.manipulated.isdisjoint(selection.columns_of(k))}
    whole = earlier = Model(terms, names, alpha)
    # A column whose order is not stated may be an effect of the target. Such a column links its
    # other causes to the target, and takes up the environments' shifts.
    stated = {k: names[k] for k in sorted(tried.union(selection.earlier))}
    if len(stated) < len(names) and not set(whole.linked).isdisjoint(selection.earlier):
        earlier = Model(terms, stated, alpha)

    slopes = slopes_of(whole, selection, alpha)
    if earlier is not whole:
        # The other columns may be effects or confounders, so the interval allows for either.
        for k, slope in slopes_of(earlier, selection, alpha).items():
            other = slopes.get(k, slope)
            slopes[k] = replace(
                slope, low=min(slope.low, other.low), high=max(slope.high, other.high)
            )
    links = [
        replace(
            link,
            slope=slopes.get(k),
            is_before=k in selection.earlier,
            is_open=k not in tried and selection.is_open(k),
        )
        for k, link in whole.links.items()
    ]
    for k in whole.linked:
        link = described(links[k], whole, selection, k)
        links[k] = _confirmed(link, earlier if link.is_before else whole, selection, k)
    tested = [k for k, link in enumerate(links) if link.shift_p_value is not None]
    adjusted = holm_adjusted([links[k].shift_p_value or 0.0 for k in tested])
    for k, p_value in zip(tested, adjusted, strict=True):
        links[k] = replace(links[k], adjusted_p_value=min(p_value / selection.plan.link_share, 1.0))

    (target,) = study.table.names([selection.plan.target])
    return Linkage(
        links=tuple(links),
        alpha=alpha,
        environments=len(terms.sizes),
        has_means=terms.freedom > 0,
        scale=f"log({target})" if whole.form == LOGARITHM else "",
        times=tuple(study.table.names(terms.times)),
        best_guess=tuple(selection.names(_best_guess(whole, selection))),
    )


def _confirmed(link: Link, model: Model, selection: Selection, candidate: int) -> Link:
    """Return a link with the test of its shifts, or with what stands in the way of one."""
    if candidate not in model.linked:
        return replace(link, hindrance="collider")
    if model.terms.sample.study.roles.cut in selection.columns_of(candidate):
        return replace(link, hindrance="cut_on")
    found = model.confirmations[candidate]
    link = replace(
        link, shift_p_value=found.p_value, figures=link.figures | shift_figures(model, found)
    )
    if found.p_value is None:
        return replace(link, hindrance="few_environments" if found.is_moved else "unmoved")
    if found.is_refuted:
        rival = "" if found.rival is None else selection.candidates[found.rival].name
        return replace(link, hindrance="refuted", rival=rival)
    return link


def _best_guess(model: Model, selection: Selection) -> tuple[int, ...]:
    """Return the shortlist route's guess, unless the links predict unseen environments better."""
    stable, linked = (
        set(selection.shortlist.stable if selection.shortlist else ()),
        set(model.linked),
    )
    if not linked or linked == stable:
        return tuple(sorted(stable))
    choices = [stable, stable | linked, linked]
    errors = model.errors_in_unseen_environments(choices)
    good = (
        own
        for own, error in zip(choices, errors, strict=True)
        if error * (1 - LEAST_SHARE) <= min(errors)
    )
    return tuple(sorted(next(good)))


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
    sample, outcome = terms.sample, selection.outcome
    features = model.features.copy()
    for k, first in zip(single, firsts, strict=True):
        # Once a column's bends are made orthogonal to its line, the line has the average slope.
        bends = (model.owners == k) & (np.arange(len(features)) > first)
        features[bends] += np.outer(model.fit.bends(first, bends), features[first])
    target = outcome.coded(sample.study.measured(sample.plan.target, sample.rows))
    others = Nuisance(terms.factors, list(np.delete(features, firsts, axis=0)))
    family: Family = "linear" if outcome.has_mean else "cox"
    fit = estimate(family, target, features[firsts] * scales[:, None], others, sample.environments)
    intervals = fit.intervals(alpha).tolist()
    return {
        k: Estimate(slope, *ends)
        for k, slope, ends in zip(single, fit.slopes.tolist(), intervals, strict=True)
        if not np.isnan(ends[0])
    }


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
