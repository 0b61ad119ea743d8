"""The order route: a confirmed link that the user says comes before the target is a cause.

It takes the environments as the replicates, so they may shift the target at random, and it allows
curves. It assumes that no hidden common cause acts both within environments and between them.
"""

from dataclasses import replace

from wvm.core.corrections import holm_adjusted
from wvm.core.links import LEAST_SHARE
from wvm.data.sample import Sample
from wvm.stages.claims import Claim, Link
from wvm.stages.fit.fitter import Fitter
from wvm.stages.fit.schedule import Schedule
from wvm.stages.links.model import LOGARITHM, Model
from wvm.stages.links.sizes import described, shift_figures, slopes_of
from wvm.stages.links.terms import Terms
from wvm.stages.results import Linkage
from wvm.stages.routes import share_of_alpha
from wvm.stages.select.selection import Selection


def linkage_of(schedule: Schedule) -> Linkage:
    """Return every candidate's link, with or without `before`."""
    return schedule.cache.once("findings", "links", Linkage, lambda: _linkage(schedule.fitter))


def claims_of(linkage: Linkage) -> list[Claim]:
    """Return a claim for each link that comes before the target, and could be confirmed."""
    return [
        Claim((link.predictor,), "order", link.adjusted_p_value, link=link)
        for link in linkage.links
        if link.is_before and link.holds and not link.hindrance and link.is_open
    ]


def _linkage(fitter: Fitter) -> Linkage:
    study, selection, alpha = fitter.study, fitter.selection, fitter.settings.alpha
    sample = Sample(study, selection.plan).for_links() if selection.has_links else None
    if sample is None:
        return Linkage()
    terms, names = (
        Terms(sample, selection),
        dict(enumerate(one.name for one in selection.candidates)),
    )
    tried = {k for k in names if not study.roles.tried.isdisjoint(selection.columns_of(k))}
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
        links[k] = _confirmed(link, earlier if link.is_before else whole, fitter, k)
    tested = [k for k, link in enumerate(links) if link.shift_p_value is not None]
    adjusted = holm_adjusted([links[k].shift_p_value or 0.0 for k in tested])
    for k, p_value in zip(tested, adjusted, strict=True):
        links[k] = replace(
            links[k], adjusted_p_value=min(p_value / share_of_alpha("order", selection), 1.0)
        )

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


def _confirmed(link: Link, model: Model, fitter: Fitter, candidate: int) -> Link:
    """Return a link with the test of its shifts, or with what stands in the way of one."""
    selection = fitter.selection
    if candidate not in model.linked:
        return replace(link, hindrance="collider")
    if fitter.study.roles.cut in selection.columns_of(candidate):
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
